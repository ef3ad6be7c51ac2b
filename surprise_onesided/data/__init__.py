"""From files and tables to arrays."""

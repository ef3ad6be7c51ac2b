"""From any feature table to a matrix."""

"""Linear algebra, clustering, compiling and threads."""

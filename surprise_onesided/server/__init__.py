"""A saved model behind HTTP. It needs the `serve` extra, and has no public Python names."""

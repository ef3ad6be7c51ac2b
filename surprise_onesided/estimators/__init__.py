"""What users construct: options and public methods. The numerics are in `core`."""

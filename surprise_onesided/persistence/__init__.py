"""What a fit learns, and how it is saved and loaded."""

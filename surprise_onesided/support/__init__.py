"""Small helpers that every layer uses. None of them knows about ratings."""

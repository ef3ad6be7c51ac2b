"""Boosted mode with `effort="high"`: the mean of several fits, and a second stage on top."""

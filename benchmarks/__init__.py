"""Benchmarks. Run each from the repository root, such as `python -m benchmarks.speed`."""

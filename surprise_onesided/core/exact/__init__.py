"""Exact mode: the paper's fixed-radius estimator."""

"""Splits, comparisons, ranking measures and plots."""

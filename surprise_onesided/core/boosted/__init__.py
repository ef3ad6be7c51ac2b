"""Boosted mode: a sum of block averages over many partitions."""

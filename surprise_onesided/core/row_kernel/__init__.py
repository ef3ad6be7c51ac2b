"""Kernel regression on each user alone, for the peer RowKernel."""

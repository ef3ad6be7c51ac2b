"""Block mode: one partition of the users, one of the items, one average per block."""

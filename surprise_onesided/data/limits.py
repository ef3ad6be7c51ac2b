"""The sizes past which a feature table is refused."""

MOST_COLUMNS = 10_000
MOST_TAGS = 1_000_000
LONGEST_CELL = 1_000_000

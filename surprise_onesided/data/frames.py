"""Accepting polars wherever pandas is accepted, without importing it."""

from typing import Any

import pandas as pd


def as_pandas(table: Any) -> pd.DataFrame | None:
    """Return a pandas or polars DataFrame as pandas, and None for anything else."""
    if isinstance(table, pd.DataFrame):
        return table
    if not (type(table).__module__.startswith("polars") and hasattr(table, "get_columns")):
        return None
    # `to_pandas` would need pyarrow.
    columns = {}
    for column in table.get_columns():
        if column.dtype.is_numeric() and not column.null_count():
            columns[column.name] = pd.Series(column.to_numpy())
        else:
            is_category = str(column.dtype).startswith(("Categorical", "Enum"))
            columns[column.name] = pd.Series(
                column.to_list(), dtype="category" if is_category else object
            )
    return pd.DataFrame(columns)

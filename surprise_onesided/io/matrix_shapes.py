"""Noticing files without a header whose lines are not each a rating."""

import numpy as np
import pandas as pd

from ..core.numerics.arrays import Array
from ..data import cells
from .table import Table

# No rating is larger, but ids and timestamps are.
_LARGEST_RATING = 999


def is_wide_matrix(table: Table) -> bool:
    """Whether the columns after the first all hold ratings, as in a users × items matrix."""
    width = len(table.names)
    rows = [row for row in table.sample if len(row) == width]
    if width < 4 or not rows:
        return False
    texts = [[field.strip() for field in row] for row in rows]
    if len(texts) > 1 and (np.diff([cells.number(text) for text in texts[0][1:]]) > 0).all():
        texts = texts[1:]  # The items' ids.
    if not all(
        text.casefold() in cells.MISSING or cells.is_number(text)
        for row in texts
        for text in row[1:]
    ):
        return False
    numbers = np.array([[cells.number(text.replace(",", ".")) for text in row] for row in texts])
    first, second, rest = numbers[:, 0], numbers[:, 1], numbers[:, 2:]
    if np.isnan(rest).all() or np.nanmax(np.abs(numbers[:, 1:])) > _LARGEST_RATING:
        return False
    if table.has_header or np.mean((second % 1 != 0) | (second < 0)) > 0.2:  # Those are no ids.
        return True

    def is_like_the_rest(column: Array) -> bool:
        return bool(((np.nanmin(rest) <= column) & (column <= np.nanmax(rest))).all())

    is_a_row_per_user = len({row[0] for row in texts}) == len(texts) > 1
    return is_like_the_rest(second) and (
        is_a_row_per_user or (width > 4 and is_like_the_rest(first))
    )


def starts_with_size_line(users: "pd.Categorical", items: "pd.Categorical", values: Array) -> bool:
    """Whether the first row gives the numbers of users, items and ratings."""
    filled = np.flatnonzero(~np.isnan(values))
    if len(filled) < 2 or values[filled[0]] != len(filled) - 1:
        return False
    for ids in (users, items):
        numbers = pd.to_numeric(pd.Series(ids.categories), errors="coerce").to_numpy(float)
        if not numbers[ids.codes[filled[0]]] >= numbers.max():
            return False
    return bool(values[filled[0]] > values[filled[1:]].max())

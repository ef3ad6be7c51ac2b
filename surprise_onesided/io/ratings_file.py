"""Reading ratings, or just pairs of user and item, from a file."""

from typing import Any

import numpy as np
import pandas as pd
from surprise import Dataset

from ..core.numerics.arrays import Array
from ..data import cells
from ..data.dataset import FrameDataset
from ..data.rating_data import ROLES, Scale, checked_scale
from ..support.files import StrPath
from ..support.messages import shown, some, warn
from .columns import (
    column_named,
    decimal_mark_of,
    distinct_texts,
    first_row,
    read_ids,
    read_numbers,
)
from .table import Table, open_table


def read_ratings(
    path: StrPath,
    *,
    user_column: str | None = None,
    item_column: str | None = None,
    rating_column: str | None = None,
    rating_scale: Scale | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Dataset:
    """Read a delimited text, gzip, Parquet or xlsx file as a Surprise Dataset.

    Ids are text, as with Surprise's own loaders. The dataset's `df` has the columns user,
    item and rating. Rows with a blank rating are skipped, with a warning.

    Parameters
    ----------
    path : str or path
        The file.
    user_column, item_column, rating_column
        Needed only for unusual names. A file without a header has user, item and rating
        first, and its columns are named column_1, column_2 and so on.
    rating_scale
        The lowest and highest rating; by default those in the file. A rating outside it
        is an error.
    header, encoding, decimal
        Whether there is a header, the text encoding, and "." or ","; detected by default.

    Returns
    -------
    surprise.Dataset

    Examples
    --------
    >>> from pathlib import Path
    >>> from surprise_onesided import read_ratings
    >>> _ = Path("ratings.csv").write_text("userId;movieId;stars\\n1;007;4,5\\n2;007;3")
    >>> read_ratings("ratings.csv").df.to_numpy().tolist()
    [['1', '007', 4.5], ['2', '007', 3.0]]
    """
    given = [user_column, item_column, rating_column]
    declared = None if rating_scale is None else checked_scale(rating_scale)
    table = open_table(path, header, encoding, [name for name in given if name])
    names = _find_columns(table, given)
    raw = table.read(names)
    users, items = (read_ids(table, raw[name]) for name in names[:2])
    values = _ratings(table, raw[names[2]], decimal)

    blank = np.isnan(values)
    _require_ids(table, users, items, ~blank)
    if (skipped := blank & ~(users.isna() & items.isna())).any():
        warn(
            f"{path}: skipped {skipped.sum():,} rows with a blank rating, the first on line "
            f"{table.line(first_row(skipped))}."
        )
    if blank.all():
        raise table.error("there are no ratings.")
    scale = declared or (float(np.nanmin(values)), float(np.nanmax(values)))
    if declared and (outside := (values < scale[0]) | (values > scale[1])).any():
        raise table.error(
            f"the rating {values[outside][0]:g} is outside the scale ({scale[0]:g}, "
            f"{scale[1]:g}), as are "
            f"{outside.sum():,} in all. Correct them or the scale.",
            first_row(outside),
        )
    frame = pd.DataFrame({"user": users, "item": items, "rating": values}, copy=False)
    return FrameDataset(_without(frame, blank), scale)


def read_pairs(
    path: StrPath,
    user_column: str | None,
    item_column: str | None,
    header: bool | None,
    encoding: str | None,
) -> pd.DataFrame:
    """Read the user and the item of each row."""
    given = [user_column, item_column]
    table = open_table(path, header, encoding, [name for name in given if name])
    names = _find_columns(table, given)
    raw = table.read(names)
    users, items = (read_ids(table, raw[name]) for name in names)
    empty = users.isna() & items.isna()
    _require_ids(table, users, items, ~empty)
    return _without(pd.DataFrame({"user": users, "item": items}), empty)


def _without(frame: pd.DataFrame, dropped: Array) -> pd.DataFrame:
    if not dropped.any():
        return frame
    kept = frame[~dropped].reset_index(drop=True)
    return kept.assign(**{role: kept[role].cat.remove_unused_categories() for role in ROLES[:2]})


def _find_columns(table: Table, given: list[str | None]) -> list[str]:
    if len(table.names) < len(given):
        raise table.error(
            f"there are {len(table.names)} columns, too few for {', '.join(ROLES[: len(given)])}."
        )
    names = []
    for role, name, by_position in zip(ROLES, given, table.names, strict=False):
        found = column_named(table, role, name)
        if found is None and table.has_header:
            raise table.error(
                f"none of {some(table.names, 12)} is a usual name for the {role} column. Name "
                f"the {role} column."
            )
        names.append(found or by_position)
    if len(set(names)) < len(names):
        raise table.error(f"{some(names)} uses one column twice. Name each of the columns.")
    return names


def _ratings(table: Table, column: "pd.Series[Any]", decimal: str | None) -> Array:
    """Return the ratings, with NaN for the blank ones."""
    if column.dtype.kind in "iufb":
        values = column.to_numpy(np.float64, na_value=np.nan)
        if np.isinf(values).any():
            raise table.error(
                "the rating is infinite. Correct it or leave it blank.", first_row(np.isinf(values))
            )
        return values
    texts, codes = distinct_texts(column)
    values = read_numbers(texts, decimal_mark_of(table, texts, codes, decimal, set()))
    unread = [
        code
        for code in np.flatnonzero(~np.isfinite(values))
        if texts[code].casefold() not in cells.MISSING
    ]
    if unread:
        row = first_row(np.isin(codes, unread))
        raise table.error(
            f"the rating {shown(texts[codes[row]])} is not a number. Correct it or leave it blank.",
            row,
        )
    return values[codes]


def _require_ids(table: Table, users: Any, items: Any, needed: Array) -> None:
    for role, ids in (("user", users), ("item", items)):
        if (missing := ids.isna() & needed).any():
            raise table.error(
                f"the {role} is blank. Fill it in or delete the row.", first_row(missing)
            )

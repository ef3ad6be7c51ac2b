"""Reading ratings, or just pairs of user and item, from a file."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from surprise import Dataset

from ..core.numerics.arrays import Array
from ..data import cells
from ..data.dataset import FrameDataset
from ..data.ids import id_list
from ..data.names import usual_columns
from ..data.rating_checks import choose_rating, doubt_about, rating_candidates
from ..data.rating_data import MELT_CURE, ROLES, Scale, checked_scale
from ..data.timestamps import DoubtfulDateError, look_like_times, seconds
from ..support.checks import is_number
from ..support.files import StrPath
from ..support.messages import shown, some, warn
from .columns import column_named, decimal_mark_of, distinct_texts, read_ids, read_numbers
from .formats import open_table
from .matrix_shapes import is_wide_matrix, starts_with_size_line
from .table import Table, first_row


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
    skip_ratings: float | Iterable[float] = (),
    skip_bad_rows: bool = False,
    timestamps: bool = False,
    timestamp_column: str | None = None,
    day_first: bool | None = None,
    implicit: bool = False,
) -> Dataset:
    """Read a delimited text, JSON, gzip, Parquet or xlsx file as a Surprise Dataset.

    Ids are text, as with Surprise's own loaders. Rows with a blank rating are skipped, with
    a warning.

    Parameters
    ----------
    path : str or path
        The file.
    user_column, item_column, rating_column : str, optional
        Needed only for unusual names. A file without a header has user, item, rating and
        timestamp in that order, and its columns are named column_1, column_2 and so on.
    rating_scale : (float, float), optional
        The lowest and highest rating; by default those in the file. A row with a rating
        outside it counts as damaged.
    header, encoding, decimal : optional
        Whether there is a header, the text encoding, and "." or ","; detected by default.
    skip_ratings : number or numbers
        Codes for "not rated", such as 0 or -1. Their rows are left out.
    skip_bad_rows : bool
        Whether to leave out damaged rows, with a warning, instead of refusing the file.
    timestamps : bool
        Whether to keep each row's time, in seconds since 1970.
    timestamp_column : str, optional
        Its column, if the name is unusual. Giving it implies `timestamps`.
    day_first : bool, optional
        Whether 01/02/2024 is in February. Needed only if no date settles it.
    implicit : bool
        Whether the rows are clicks or purchases, without a rating.

    Returns
    -------
    surprise.Dataset
        Its `df` has the columns user, item, rating (unless `implicit`) and, on request,
        timestamp. In Surprise's own rows a click has the rating 1.

    Examples
    --------
    >>> from pathlib import Path
    >>> from surprise_onesided import read_ratings
    >>> _ = Path("ratings.csv").write_text("userId;movieId;stars\\n1;007;4,5\\n2;007;3")
    >>> read_ratings("ratings.csv").df.to_numpy().tolist()
    [['1', '007', 4.5], ['2', '007', 3.0]]
    """
    declared = None if rating_scale is None else checked_scale(rating_scale)
    codes = id_list(skip_ratings)
    if not all(map(is_number, codes)):
        raise ValueError(f"skip_ratings must be a number or numbers, not {shown(skip_ratings)}.")
    if implicit and (rating_column or declared or codes):
        raise ValueError(
            "An implicit file has no ratings. Leave out the options that concern them."
        )
    given = {"user": user_column, "item": item_column}
    if not implicit:
        given["rating"] = rating_column
    if timestamps or timestamp_column:
        given["timestamp"] = timestamp_column
    table = open_table(
        path, header, encoding, [name for name in given.values() if name], skip_bad_rows
    )
    names = _find_columns(table, given)
    rivals = rating_candidates(table.names) if not (implicit or rating_column) else []
    rivals = [name for name in rivals if name not in (names["user"], names["item"])]
    raw = table.read(list(dict.fromkeys([*names.values(), *rivals])))
    users, items = (read_ids(table, raw[names[role]]) for role in ROLES[:2])
    columns: dict[str, Any] = {"user": users, "item": items}

    filled = ~(users.isna() & items.isna())
    if not implicit:
        if rivals:
            cure = "Say which with rating_column."
            names["rating"] = choose_rating(
                {name: raw[name] for name in rivals}, users, items, cure
            )
        values = columns["rating"] = _ratings(table, raw[names["rating"]], decimal)
        filled = _rated_rows(table, users, items, values, codes, declared)
    for role in ROLES[:2]:
        blank = f"the {role} is blank. Fill it in or delete the row."
        table.reject(columns[role].isna() & filled, lambda row, cause=blank: cause)  # type: ignore[misc]
    if "timestamp" in names:
        columns["timestamp"] = _times(table, raw[names["timestamp"]], filled, day_first)
    frame = _keeping(pd.DataFrame(columns, copy=False), table.sound_rows(filled))
    if not len(frame):
        raise table.error(f"there are no {'rows' if implicit else 'ratings'}.")
    if implicit:
        return FrameDataset(frame, (1.0, 1.0))
    values = frame["rating"].to_numpy()
    _warn_if_doubtful(table, values)
    return FrameDataset(frame, declared or (float(values.min()), float(values.max())))


def _keeping(frame: pd.DataFrame, kept: Array) -> pd.DataFrame:
    if kept.all():
        return frame
    frame = frame[kept].reset_index(drop=True)
    return frame.assign(**{role: frame[role].cat.remove_unused_categories() for role in ROLES[:2]})


def _find_columns(table: Table, given: dict[str, str | None]) -> dict[str, str]:
    """Return the name of the column in each role."""
    if len(table.names) < len(given):
        cure = " For clicks without ratings, pass implicit=True." * ("rating" in given)
        raise table.error(
            f"there are {len(table.names)} columns, too few for {', '.join(given)}.{cure}"
        )
    names = {role: column_named(table, role, name) for role, name in given.items()}
    if names["item"] is None and names.get("rating") is None and is_wide_matrix(table):
        raise table.error(
            f"this looks like a users × items matrix. {MELT_CURE} If it is none, name the columns."
        )
    # Without a header, a time follows the rating, also where that is not wanted.
    positions = {"user": 0, "item": 1, "rating": 2, "timestamp": min(len(table.names) - 1, 3)}
    for role, found in names.items():
        if found is None and table.has_header:
            cure = " For clicks without ratings, pass implicit=True." * (role == "rating")
            raise table.error(
                f"none of {some(table.names, 12)} is a usual name for the {role} column. Name "
                f"the {role} column.{cure}"
            )
    chosen = {role: found or table.names[positions[role]] for role, found in names.items()}
    if len(set(chosen.values())) < len(chosen):
        raise table.error(
            f"{some(chosen.values())} uses one column twice. Name each of the columns."
        )
    return chosen


def _ratings(table: Table, column: "pd.Series[Any]", decimal: str | None) -> Array:
    """Return the ratings, with NaN for the blank ones and infinity for the damaged."""
    if column.dtype.kind in "iufb":
        values = column.to_numpy(np.float64, na_value=np.nan)
        table.reject(
            np.isinf(values), lambda row: "the rating is infinite. Correct it or leave it blank."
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
        values[unread] = np.inf
        table.reject(
            np.isin(codes, unread),
            lambda row: (
                f"the rating {shown(texts[codes[row]])} is not a number. Correct it or leave it "
                "blank."
            ),
        )
    return values[codes]


def _rated_rows(
    table: Table, users: Any, items: Any, values: Array, codes: list[float], scale: Scale | None
) -> Array:
    """Mark the rows that hold a rating."""
    blank = np.isnan(values)
    if (skipped := blank & ~(users.isna() & items.isna())).any():
        warn(
            f"{table.path}: skipped {skipped.sum():,} rows with a blank rating, the first on line "
            f"{table.line(first_row(skipped))}."
        )
    rated = ~(blank | np.isin(values, codes)) if codes else ~blank
    if not table.has_header and starts_with_size_line(users, items, values):
        first = first_row(~blank)
        warn(f"{table.path}, line {table.line(first)}: skipped the size of the matrix.")
        rated[first] = False
    if scale:
        table.reject(
            rated & ((values < scale[0]) | (values > scale[1])),
            lambda row: (
                f"the rating {values[row]:g} is outside the scale ({scale[0]:g}, {scale[1]:g}). "
                'Correct it or the scale, or give it in skip_ratings if it means "not rated".'
            ),
        )
    return rated


def _times(table: Table, column: "pd.Series[Any]", filled: Array, day_first: bool | None) -> Array:
    try:
        times = seconds(column, day_first)
    except DoubtfulDateError as error:
        raise table.error(f"{error} Say which with day_first.") from None
    table.reject(
        np.isnan(times) & filled,
        lambda row: f"the time {shown(column.iloc[row])} is no date and no number. Correct it.",
    )
    return times


def _warn_if_doubtful(table: Table, values: Array) -> None:
    if doubt := doubt_about(values):
        reason, codes = doubt
        flags = " ".join(f"--skip-rating={code:g}" for code in codes)
        cure = (
            f"If so, pass skip_ratings={codes} ({flags})."
            if codes
            else "Name the rating column, or pass implicit=True for clicks without ratings."
        )
        warn(f"{table.path}: {reason}. {cure}")


def optional_columns(
    path: StrPath, header: bool | None, encoding: str | None, known: list[str]
) -> tuple[bool, bool]:
    """Tell whether a file may have ratings, and whether it has times. `known` are named columns."""
    table = open_table(path, header, encoding, known, skip_bad_rows=True)
    if table.has_header:
        times = usual_columns(table.names, "timestamp")
        return len(table.names) - len(times) > 2, bool(times)
    last = pd.Series([row[:4][-1] for row in table.sample], dtype=object)
    found = seconds(last, day_first=False)
    has_times = len(table.names) > 2 and not np.isnan(found).any() and look_like_times(found)
    return len(table.names) - has_times > 2, has_times

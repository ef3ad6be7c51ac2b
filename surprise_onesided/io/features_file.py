"""Reading the features of items or of users from a file."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..core.numerics.arrays import Array
from ..data import cells
from ..data.frames import GUESSED_ID, as_declared
from ..data.limits import LONGEST_CELL, MOST_COLUMNS
from ..data.long_tags import gather_tags
from ..data.names import ID_ROLES, ROW_NUMBER_NAMES, USUAL, plain, split_type, usual_columns
from ..support.files import StrPath
from ..support.messages import shown, some, warn
from .columns import (
    LONGEST_EXACT,
    column_named,
    decimal_mark_of,
    distinct_texts,
    read_ids,
    read_numbers,
)
from .formats import open_table
from .table import Table, first_row


def read_items(
    path: StrPath,
    *,
    id_column: str | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    skip_bad_rows: bool = False,
) -> pd.DataFrame:
    """Read item features from a delimited text, JSON, gzip, Parquet or xlsx file.

    Columns of numbers and of dates are converted, and the rest stay text. A file with a
    row per item and tag is gathered into a list of tags per item.

    Parameters
    ----------
    path : str or path
        The file.
    id_column : str, optional
        By default the column with a usual name for it, or else the first. A fit moves on to
        another column if that matches the rated items better.
    header, encoding, decimal, day_first, skip_bad_rows : optional
        As for `read_ratings`.

    Returns
    -------
    pandas.DataFrame
        One row per item, indexed by its id as text.

    Examples
    --------
    >>> from pathlib import Path
    >>> from surprise_onesided import read_items
    >>> _ = Path("items.csv").write_text("sku,price\\nA1,$4.50\\nB2,$12")
    >>> read_items("items.csv")["price"].to_dict()
    {'A1': 4.5, 'B2': 12.0}
    """
    table = open_table(path, header, encoding, [id_column] if id_column else [], skip_bad_rows)
    return _read_features(table, "item", id_column, decimal, day_first)


def read_users(
    path: StrPath,
    *,
    id_column: str | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    skip_bad_rows: bool = False,
) -> pd.DataFrame:
    """Read user attributes from a file, in the way of `read_items`.

    Parameters
    ----------
    path : str or path
        The file.
    id_column, header, encoding, decimal, day_first, skip_bad_rows : optional
        As for `read_items`.

    Returns
    -------
    pandas.DataFrame
        One row per user, indexed by their id as text.

    Examples
    --------
    >>> from pathlib import Path
    >>> from surprise_onesided import read_users
    >>> _ = Path("users.csv").write_text("age,userId\\n31,7\\n58,8")
    >>> read_users("users.csv")["age"].to_dict()
    {'7': 31.0, '8': 58.0}
    """
    table = open_table(path, header, encoding, [id_column] if id_column else [], skip_bad_rows)
    return _read_features(table, "user", id_column, decimal, day_first)


def _read_features(
    table: Table, owner: str, id_column: str | None, decimal: str | None, day_first: bool | None
) -> pd.DataFrame:
    if len(table.names) > MOST_COLUMNS + 1:
        raise table.error(
            f"there are {len(table.names):,} columns, and the limit is {MOST_COLUMNS:,}. Reduce "
            "them first."
        )
    raw = table.read()
    id_name = column_named(table, ID_ROLES[owner], id_column) or _first_column(table, raw, owner)
    raw = _without_total(table, raw, id_name)
    ids = read_ids(table, raw[id_name])
    if id_column is None:
        _warn_of_rival_ids(table, raw, id_name, owner)
    features = _converted(table, raw.drop(columns=id_name), decimal, day_first)
    table.reject(
        ids.isna() & features.notna().any(axis=1).to_numpy(bool),
        lambda row: f"the {owner} id is blank. Fill it in or delete the row.",
    )
    listed = ~ids.isna()
    is_long = gather_tags(features[listed], ids.codes[listed]) is not None
    if not is_long:
        _reject_conflicts(table, features, ids.codes, owner)
    rows = np.flatnonzero(table.sound_rows(listed))
    if not len(rows):
        raise table.error(f"there are no {owner}s.")
    features, firsts = (
        features.iloc[rows],
        np.sort(np.unique(ids.codes[rows], return_index=True)[1]),
    )
    gathered = gather_tags(features, ids.codes[rows]) if is_long else None
    features = gathered[0] if gathered else features.iloc[firsts]
    features = features.set_axis(
        pd.Index(ids[rows[firsts]].astype(object), name=owner, dtype=object)
    )
    if id_column is None:
        features.attrs[GUESSED_ID] = split_type(id_name)[0]
    return features


def _converted(
    table: Table, raw: pd.DataFrame, decimal: str | None, day_first: bool | None
) -> pd.DataFrame:
    """Return the columns as numbers, dates, text or what their header declares."""
    texts = {
        name: distinct_texts(column)
        for name, column in raw.items()
        if _is_text(column) or _holds_long_ids(name, column)
    }
    numeric = {
        name
        for name, (distinct, _) in texts.items()
        if not split_type(name)[1].endswith("_seq")
        and _holds_numbers(distinct)
        and not _holds_long_ids(name, distinct)
    }
    marks = set().union(*(cells.decimal_marks(texts[name][0]) for name in numeric))
    columns: dict[Any, Any] = {}
    for name, column in raw.items():
        if name in numeric:
            distinct, codes = texts[name]
            values = read_numbers(
                distinct, decimal_mark_of(table, distinct, codes, decimal, marks)
            )[codes]
        elif name in texts:
            values = _dates_or_text(table, name, *texts[name], day_first)
        elif isinstance(column.dtype, pd.Int64Dtype | pd.UInt64Dtype):
            values = column.astype(np.float64 if column.hasnans else column.dtype.type)
        else:
            values = column.infer_objects()
        values = as_declared(name, pd.Series(values))
        is_padding = (
            table.has_header and re.fullmatch(r"column_\d+", str(name)) and values.isna().all()
        )
        if not is_padding:
            bare = split_type(name)[0]
            columns[name if bare in columns else bare] = values
    return pd.DataFrame(columns, raw.index)


def _warn_of_rival_ids(table: Table, raw: pd.DataFrame, id_name: str, owner: str) -> None:
    """Where two id columns share values, a look-up in the wrong one finds the wrong row."""
    for name in usual_columns(table.names, ID_ROLES[owner]):
        ours, theirs = raw[id_name].astype(str), raw[name].astype(str)
        if theirs.is_unique and (theirs.isin(ours) & (theirs != ours)).any():
            warn(
                f"{table.path} is indexed by {id_name!r}, but {name!r} could hold the {owner} ids "
                "too. A fit takes the one that matches the ratings; id_column settles it now."
            )


def _first_column(table: Table, raw: pd.DataFrame, owner: str) -> str:
    """Take it for the ids, unless it may only count the rows while another holds them."""
    first, *others = table.names
    if table.has_header and plain(first) in ("column1", *ROW_NUMBER_NAMES):
        texts = (name for name in others if _is_text(raw[name]) or raw[name].dtype.kind in "iu")
        rivals = [
            name
            for name in texts
            if raw[name].is_unique and not raw[name].astype(str).str.contains("[ .]").any()
        ]
        if rivals and raw[first].astype(str).str.isdecimal().all():
            raise table.error(
                f"the {owner} ids could be in {some([first, *rivals])}. Name the id column."
            )
    return first


def _without_total(table: Table, raw: pd.DataFrame, id_name: str) -> pd.DataFrame:
    filled = [(row, cell) for row, cell in raw[id_name].tail(5).items() if str(cell) != ""]
    row, cell = filled[-1] if filled else (0, "")
    if str(cell).strip(" :").casefold() not in ("total", "totals", "grand total"):
        return raw
    warn(f"{table.path}, line {table.line(row)}: skipped the row {cell!r}.")
    return raw.loc[: row - 1]


def _is_text(column: "pd.Series[Any]") -> bool:
    return not isinstance(column.dtype, pd.CategoricalDtype) and pd.api.types.infer_dtype(
        column
    ) in ("string", "empty")


def _filled(texts: list[str]) -> list[str]:
    return [text for text in texts if text.casefold() not in cells.NO_FEATURE]


def _holds_numbers(texts: list[str]) -> bool:
    """Codes with leading zeros are not numbers."""
    return all(
        not cells.ZERO_PADDED.match(text) and cells.is_number(text) for text in _filled(texts)
    )


def _holds_long_ids(name: Any, values: Iterable[Any]) -> bool:
    """Whether a column is named like ids, and would lose digits as numbers."""
    return plain(name).endswith(("id", *USUAL["id"], *USUAL["user id"])) and any(
        (text := str(value)).isdecimal() and float(text) >= LONGEST_EXACT for value in values
    )


def _dates_or_text(
    table: Table, name: Any, texts: list[str], codes: Array, day_first: bool | None
) -> Any:
    table.reject(
        np.array([len(text) > LONGEST_CELL for text in texts])[codes],
        lambda row: (
            f"a cell in column {name!r} is longer than the limit of {LONGEST_CELL:,} "
            "characters. Shorten it."
        ),
    )
    filled = _filled(texts)
    kept = set(filled)
    if not all(map(cells.is_date, filled)):
        cleaned = [text.replace("\xa0", " ") if text in kept else None for text in texts]
        return pd.Series(np.array(cleaned, object)[codes], dtype=object)
    if day_first is None:
        day_first, doubtful = cells.date_order(filled)
        if day_first is None:
            cause = (
                f"the date {shown(doubtful)} in column {name!r} could be day first or month "
                "first. Say which with day_first."
            )
            raise table.error(cause, first_row(codes == texts.index(str(doubtful))))
    dates = cells.dates(texts, day_first).to_numpy()
    table.reject(
        (np.isnat(dates) & np.array([text in kept for text in texts]))[codes],
        lambda row: f"{shown(texts[codes[row]])} in column {name!r} is no valid date. Correct it.",
    )
    return dates[codes]


def _reject_conflicts(table: Table, features: pd.DataFrame, id_codes: Array, owner: str) -> None:
    ids = pd.Series(id_codes)
    repeated = (ids.duplicated(keep=False) & (ids >= 0)).to_numpy()
    texts = (
        features[repeated].astype(object).map(str).set_axis(ids[repeated]).reset_index(names="\0")
    )
    conflicts = np.zeros(len(ids), bool)
    conflicts[repeated] = ids[repeated].duplicated().to_numpy() & ~texts.duplicated().to_numpy()
    table.reject(
        conflicts,
        lambda row: (
            f"this {owner} has other features on line "
            f"{table.line(first_row(id_codes == id_codes[row]))}. Keep one row per {owner}; for a "
            "row per tag and weight, pivot the table first."
        ),
    )

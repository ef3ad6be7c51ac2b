"""Reading item features from a file."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ..core.numerics.arrays import Array
from ..data import cells
from ..data.limits import LONGEST_CELL, MOST_COLUMNS
from ..data.names import ROW_NUMBER_NAMES, plain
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


def read_items(
    path: StrPath,
    *,
    id_column: str | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> pd.DataFrame:
    """Read a delimited text, gzip, Parquet or xlsx file as a DataFrame indexed by item id.

    Ids are text. Columns of numbers and of dates are converted, and the rest stay text.

    Parameters
    ----------
    path : str or path
        The file.
    id_column
        By default the column with a usual name for it, or else the first.
    header, encoding, decimal
        As for `read_ratings`.
    day_first
        Whether 01/02/2024 is in February. Needed only if no date in a column settles it.

    Returns
    -------
    pandas.DataFrame
        One row per item, indexed by id.

    Examples
    --------
    >>> from pathlib import Path
    >>> from surprise_onesided import read_items
    >>> _ = Path("items.csv").write_text("sku,price\\nA1,$4.50\\nB2,$12")
    >>> read_items("items.csv")["price"].to_dict()
    {'A1': 4.5, 'B2': 12.0}
    """
    table = open_table(path, header, encoding, [id_column] if id_column else [])
    if len(table.names) > MOST_COLUMNS + 1:
        raise table.error(
            f"there are {len(table.names):,} columns, and the limit is {MOST_COLUMNS:,}. Reduce "
            "them first."
        )
    raw = table.read()
    id_name = column_named(table, "id", id_column) or _first_column(table, raw)
    raw = _without_total(table, raw, id_name)
    ids = read_ids(table, raw[id_name])
    texts = {
        name: distinct_texts(column)
        for name, column in raw.items()
        if name != id_name and _is_text(column)
    }
    numeric = {name for name, (distinct, _) in texts.items() if _holds_numbers(distinct)}
    marks = set().union(*(cells.decimal_marks(texts[name][0]) for name in numeric))

    columns: dict[Any, Any] = {}
    for name in raw.columns.drop(id_name):
        if name in numeric:
            distinct, codes = texts[name]
            columns[name] = read_numbers(
                distinct, decimal_mark_of(table, distinct, codes, decimal, marks)
            )[codes]
        else:
            columns[name] = (
                _dates_or_text(table, name, *texts[name], day_first) if name in texts else raw[name]
            )
    items = pd.DataFrame(columns, raw.index)
    items = items.drop(
        columns=[
            name
            for name in items
            if re.fullmatch(r"column_\d+", str(name))
            and table.has_header
            and items[name].isna().all()
        ]
    )
    if (orphans := ids.isna() & items.notna().any(axis=1).to_numpy()).any():
        raise table.error("the item id is blank. Fill it in or delete the row.", first_row(orphans))
    if ids.isna().all():
        raise table.error("there are no items.")
    _refuse_conflicts(table, items, ids.codes)
    return items.set_axis(pd.Index(ids.astype(object), name="item", dtype=object))[
        ~ids.isna() & ~pd.Index(ids.codes).duplicated()
    ]


def _first_column(table: Table, raw: pd.DataFrame) -> str:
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
                f"the item ids could be in {some([first, *rivals])}. Name the id column."
            )
    return first


def _without_total(table: Table, raw: pd.DataFrame, id_name: str) -> pd.DataFrame:
    filled = [(row, cell) for row, cell in raw[id_name].tail(5).items() if cell != ""]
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


def _dates_or_text(
    table: Table, name: Any, texts: list[str], codes: Array, day_first: bool | None
) -> Any:
    longest = max(range(len(texts)), key=lambda code: len(texts[code]))
    if len(texts[longest]) > LONGEST_CELL:
        cause = (
            f"a cell in column {name!r} is longer than the limit of {LONGEST_CELL:,} characters. "
            "Shorten it."
        )
        raise table.error(cause, first_row(codes == longest))
    filled = _filled(texts)
    if not all(map(cells.is_date, filled)):
        kept = set(filled)
        return pd.Series(
            np.array(
                [text.replace("\xa0", " ") if text in kept else None for text in texts], object
            )[codes],
            dtype=object,
        )
    if day_first is None:
        day_first, doubtful = cells.date_order(filled)
        if day_first is None:
            cause = (
                f"the date {shown(doubtful)} in column {name!r} could be day first or month "
                "first. Say which with day_first."
            )
            raise table.error(cause, first_row(codes == texts.index(str(doubtful))))
    dates = cells.dates(texts, day_first).to_numpy()
    for code in np.flatnonzero(np.isnat(dates)):
        if _filled([texts[code]]):
            raise table.error(
                f"{shown(texts[code])} in column {name!r} is no valid date. Correct it.",
                first_row(codes == code),
            )
    return dates[codes]


def _refuse_conflicts(table: Table, items: pd.DataFrame, id_codes: Array) -> None:
    ids = pd.Series(id_codes)
    repeated = ids.duplicated(keep=False) & (ids >= 0)
    same_rows = (
        items[repeated]
        .map(str)
        .set_axis(ids[repeated])
        .reset_index(names="\0")
        .duplicated()
        .to_numpy()
    )
    conflicts = np.flatnonzero(repeated)[ids[repeated].duplicated().to_numpy() & ~same_rows]
    if len(conflicts):
        first = table.line(first_row(id_codes == id_codes[conflicts[0]]))
        raise table.error(
            f"this item has other features on line {first}. Keep one row per item.",
            int(conflicts[0]),
        )

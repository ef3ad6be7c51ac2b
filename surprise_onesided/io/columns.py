"""Ids and numbers from the columns of a file."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ..core.numerics.arrays import Array
from ..data import cells
from ..data.ids import listed_ids
from ..data.names import find_column
from ..support.messages import shown
from .table import Table, first_row

_FLOAT_ID = re.compile(r"-?\d+\.0+")
_ROUNDED_ID = re.compile(r"\d[.,]\d+E\+\d\d")
_NO_ID = frozenset(("", "nan", "NaN", "NULL", "#N/A", "\\N", "<NA>"))


def column_named(table: Table, role: str, given: str | None) -> str | None:
    try:
        found: str | None = find_column(table.names, role, given)
    except ValueError as error:
        raise table.error(str(error)) from None
    return found


def distinct_texts(column: "pd.Series[Any]") -> tuple[list[str], Array]:
    """Return a column's distinct cells as trimmed text, and each row's position among them."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, distinct = column.cat.codes.to_numpy(), column.cat.categories
    else:
        codes, distinct = pd.factorize(column if column.dtype != object else column.map(_hashable))
    # The code of a missing cell is -1, which finds the blank at the end.
    return [
        *((cell if type(cell) is str else cells.label(cell)).strip() for cell in distinct.tolist()),
        "",
    ], codes


def read_ids(table: Table, column: "pd.Series[Any]") -> "pd.Categorical[Any]":
    """Return ids as text, so that leading zeros stay. A blank id is missing."""
    if column.dtype.kind == "f":
        try:
            listed_ids(column, "an")
        except ValueError as error:
            raise table.error(str(error)) from None
    texts, codes = distinct_texts(column)
    texts = ["" if text in _NO_ID else text for text in texts]
    if all(_FLOAT_ID.fullmatch(text) for text in texts if text):
        texts = [text.partition(".")[0] for text in texts]
    if rounded := [
        code for code, text in enumerate(texts) if "E+" in text and _ROUNDED_ID.fullmatch(text)
    ]:
        table.reject(
            np.isin(codes, rounded),
            lambda row: (
                f"a spreadsheet has rounded the id {texts[codes[row]]!r}. Export the ids again, "
                "formatted as text."
            ),
        )
    merged, ids = pd.factorize(np.array([text or None for text in texts], object))
    return pd.Categorical.from_codes(
        codes
        if np.array_equal(merged[:-1], np.arange(len(merged) - 1))
        else merged.astype(np.int32)[codes],
        pd.Index(ids, dtype=object),
        validate=False,
    )


def decimal_mark_of(
    table: Table, texts: list[str], codes: Array, given: str | None, elsewhere: set[str]
) -> str:
    """Return a column's decimal mark, from its own numbers or else the marks used `elsewhere`."""
    if given not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {given!r}.")
    marks = {given} if given else cells.decimal_marks(texts) or elsewhere
    if len(marks) == 1:
        return next(iter(marks))
    for code, text in enumerate(texts):
        if ("," in text or (marks and "." in text)) and not np.isnan(
            cells.number(text) + cells.number(text, ",")
        ):
            cause = (
                f"{shown(text)} could have a decimal mark or a thousands mark. Give decimal as "
                "'.' or ','."
            )
            raise table.error(cause, first_row(codes == code))
    return "either"


def read_numbers(texts: list[str], mark: str) -> Array:
    """Read each text, or give NaN. With the mark "either", no text is ambiguous."""
    values = np.array([cells.number(text, "," if mark == "," else ".") for text in texts])
    if mark == "either":
        for k in np.flatnonzero(np.isnan(values)):
            values[k] = cells.number(texts[k], ",")
    return values


def _hashable(cell: Any) -> Any:
    return str(cell) if isinstance(cell, list | dict | np.ndarray) else cell

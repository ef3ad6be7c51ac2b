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
_ROUNDED_ID = re.compile(r"-?\d(?:[.,]\d+)?[Ee]\+\d\d")
# From here on, a float cannot tell all whole numbers apart.
LONGEST_EXACT = 2**53
_NO_ID = frozenset(("", "nan", "NaN", "NULL", "#N/A", "\\N", "<NA>"))


def column_named(table: Table, role: str, given: str | None) -> str | None:
    with table.blamed():
        found: str | None = find_column(table.names, role, given)
    return found


def distinct_texts(column: "pd.Series[Any]") -> tuple[list[str], Array]:
    """Return a column's distinct cells as trimmed text, and each row's position among them."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, distinct = column.cat.codes.to_numpy(), column.cat.categories
    elif column.dtype == object:
        # Not by `map`, which would make floats of long ids if one cell is missing.
        hashable = np.fromiter(map(_hashable, column.tolist()), object, len(column))
        codes, distinct = pd.factorize(hashable)
    else:
        codes, distinct = pd.factorize(column)
    # The code of a missing cell is -1, which finds the blank at the end.
    return [*(as_text(cell).strip() for cell in distinct.tolist()), ""], codes


def as_text(cell: Any) -> str:
    """Spell a cell out. A float that is too long to be exact keeps its exponent, which shows it."""
    if type(cell) is str:
        return cell
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    if isinstance(cell, float) and abs(cell) >= LONGEST_EXACT:
        return f"{cell:.16E}"
    return cells.label(cell)


def read_ids(table: Table, column: "pd.Series[Any]") -> "pd.Categorical[Any]":
    """Return ids as text, so that leading zeros stay. A blank id is missing."""
    if column.dtype.kind == "f":
        with table.blamed():
            listed_ids(column.dropna(), "an")
    texts, codes = distinct_texts(column)
    texts = ["" if text in _NO_ID else text for text in texts]
    if rounded := [code for code, text in enumerate(texts) if _is_rounded(text)]:
        spellings = texts
        table.reject(
            np.isin(codes, rounded),
            lambda row: (
                f"a spreadsheet has rounded the id {spellings[codes[row]]!r}, or a float "
                "has. Export the ids again, formatted as text."
            ),
        )
    if all(_FLOAT_ID.fullmatch(text) for text in texts if text):
        texts = [text.partition(".")[0] for text in texts]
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


def _is_rounded(text: str) -> bool:
    if "+" in text:
        return bool(_ROUNDED_ID.fullmatch(text))
    return "." in text and bool(_FLOAT_ID.fullmatch(text)) and abs(float(text)) >= LONGEST_EXACT


def _hashable(cell: Any) -> Any:
    return str(cell) if isinstance(cell, list | dict | np.ndarray) else cell

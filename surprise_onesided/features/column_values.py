"""Reading a column as a given type, into the values that the coders take."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.numerics.arrays import Array
from ..data import cells
from ..data.limits import MOST_COLUMNS
from ..support.messages import shown, warn
from .column_types import decimal_mark, tag_separator
from .columns import Column
from .tokens import Tokens


def filled_rows(column: Column) -> Array:
    if isinstance(column, list):
        return np.array([cell is not None for cell in column], bool)
    if sparse.issparse(column):
        return np.ones(column.shape[0], bool)
    return np.logical_not(np.isnan(column).reshape(len(column), -1).all(axis=1))


def find_spelling(name: str, kind: str, column: Column) -> str:
    """Return the decimal mark, tag separator or date order that the column uses."""
    texts = [cell for cell in column if isinstance(cell, str)] if isinstance(column, list) else []
    if kind == "number":
        return decimal_mark(texts)
    if kind == "tags":
        if texts and all(
            cells.stored_dict(text) is not None for text in texts[:: len(texts) // 50 + 1]
        ):
            return cells.KEY_VALUE
        plain = [text for text in texts if not cells.is_list(text)]
        return tag_separator(plain[:: len(plain) // 500 + 1]) or next(
            (s for s in "|;," if any(s in text for text in texts)), "|"
        )
    if kind != "date":
        return ""
    day_first, doubtful = cells.date_order(texts)
    if day_first is None:
        warn(
            f"Column {name!r} has dates such as {shown(doubtful)}, which were read month first. "
            "If days come first, convert it with pandas.to_datetime(dayfirst=True)."
        )
    return "day first" if day_first else "month first"


def read_values(kind: str, spelling: str, column: Column) -> list[Any]:
    """Return the values for each of the type's coders. Only a title has two."""
    if kind == "embedding":
        return [
            _vectors(column)
            if isinstance(column, list)
            else column
            if column.ndim == 2
            else column[:, None]
        ]
    if not isinstance(column, list):
        if column.ndim == 2:
            raise ValueError(f"it holds vectors, which cannot be read as {kind}")
        if kind in ("number", "flag", "date"):
            return [np.abs(np.sign(column)) if kind == "flag" else column]
        column = [None if np.isnan(cell) else cell for cell in column.tolist()]
    if kind == "tags":
        return [Tokens.of_tags(column, spelling)]
    texts = [
        cell if type(cell) is str else "" if cell is None else cells.label(cell) for cell in column
    ]
    if kind == "category":
        return [Tokens.of_categories(texts)]
    if kind == "text":
        return [Tokens.of_words(texts)]
    if kind == "title":
        matches = [cells.TITLE_YEAR.fullmatch(text) for text in texts]
        years = np.array([float(match[2]) if match else np.nan for match in matches])
        return [
            years,
            Tokens.of_words(
                [match[1] if match else text for match, text in zip(matches, texts, strict=True)]
            ),
        ]
    readers: dict[str, Callable[[list[str]], Any]] = {
        "number": lambda texts: [cells.number(text, spelling) for text in texts],
        "flag": lambda texts: [
            cells.FLAGS.get(text.casefold(), cells.number(text)) for text in texts
        ],
        "date": lambda texts: _years(cells.dates(texts, spelling == "day first")),
    }
    codes, distinct = pd.factorize(np.array(texts, object))
    values = np.array(readers[kind](distinct.tolist()), np.float64)[codes]
    if kind == "number":
        values = np.array(
            [
                cell if isinstance(cell, float) else value
                for cell, value in zip(column, values, strict=True)
            ]
        )
    values[np.isinf(values)] = np.nan
    return [values]


def _years(moments: "pd.Series[Any]") -> Array:
    return (moments.dt.year + (moments.dt.day_of_year - 1) / 366).to_numpy(
        np.float64, na_value=np.nan
    )


def _vectors(column: list[Any]) -> Array:
    vectors = [None if cell is None else cells.vector(cell) for cell in column]
    lengths = {len(vector) for vector in vectors if vector is not None}
    if len(lengths) != 1:
        raise ValueError("its cells are not lists of numbers of one length")
    if max(lengths) > MOST_COLUMNS:
        raise ValueError(
            f"its vectors have {max(lengths):,} entries, and the limit is {MOST_COLUMNS:,}"
        )
    missing = np.full(lengths.pop(), np.nan)
    stacked = np.array([missing if vector is None else vector for vector in vectors], np.float32)
    return np.where(np.isfinite(stacked), stacked, np.nan)

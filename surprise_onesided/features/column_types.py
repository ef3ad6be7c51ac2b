"""Guessing what a column of the feature table holds."""

import re
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ..core.numerics.arrays import Array
from ..data import cells
from ..data.names import split_type
from .columns import Column

TYPES = ("number", "flag", "category", "date", "tags", "title", "text", "embedding", "ignore")
_SAMPLE = 500
# As an array of text has its numbers. Longer ones are codes, which a float would round.
_PLAIN_NUMBER, _LONGEST_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?(e[-+]\d\d)?"), 30
_ID_NAME = re.compile(
    r"(?:^|[\W_])(?i:id|code|zip|sku|isbn|asin|uuid|key)$|[a-z](?:Id|ID|Code)$|^Unnamed: 0$"
)


def guess_type(name: str, column: Column, categorical: bool) -> tuple[str, str]:
    """Return the type and, for an ignored column, the reason."""
    if sparse.issparse(column) or (isinstance(column, np.ndarray) and column.ndim == 2):
        return "embedding", ""
    if isinstance(column, np.ndarray):
        return _of_numbers(name, column, categorical)
    filled = [cell for cell in column if cell is not None]
    kinds = set(map(type, filled))
    if list in kinds:
        return "tags", ""
    distinct = set(filled if kinds == {str} else map(cells.label, filled))
    if all(
        len(text) < _LONGEST_PLAIN_NUMBER and _PLAIN_NUMBER.fullmatch(text) for text in distinct
    ):
        return _of_numbers(name, np.array(column, np.float64), categorical)
    if len(distinct) == 1 and len(filled) == len(column):
        return "ignore", "constant"
    texts = [cells.label(cell) for cell in filled[:: len(filled) // _SAMPLE + 1]]

    sample = Counter(texts)

    def over(share: float, holds: Callable[[str], Any], or_equal: bool = False) -> bool:
        """Whether it holds for more than this share of the sample. It stops once that is out."""
        left = len(texts)
        for text, count in sample.items():
            left -= 0 if holds(text) else count
            if left / len(texts) < share:
                return False
        return or_equal or left / len(texts) > share

    if all(text.casefold() in cells.FLAGS for text in distinct):
        return "flag", ""
    if over(0.5, cells.URL.match):
        return "ignore", "URLs"
    if over(0.8, cells.is_list):
        return "embedding" if _are_vectors(texts) else "tags", ""
    if over(0.8, cells.is_date):
        return "date", ""
    mark = decimal_mark(texts)
    is_code = (
        categorical
        or _ID_NAME.search(split_type(name)[0])
        or any(map(cells.ZERO_PADDED.match, sample))
    )
    if not is_code and over(
        0.75, lambda text: not np.isnan(cells.number(text, mark)), or_equal=True
    ):
        return "number", ""
    if over(0.5, cells.TITLE_YEAR.fullmatch):
        return "title", ""
    if tag_separator(texts):
        return "tags", ""
    words = sum(len(text.split()) for text in texts) / len(texts)
    if words > 8 or (words >= 1.5 and len(distinct) > max(len(filled) / 2, 30)):
        return "text", ""
    return _category_unless_unique(
        len(distinct), len(filled), fallback="text" if words >= 1.5 else "ignore"
    )


def decimal_mark(texts: list[str]) -> str:
    return "," if cells.decimal_marks(texts) == {","} else "."


def tag_separator(texts: list[str]) -> str | None:
    """Return the sign that splits these texts into short parts that recur, if one does."""
    for separator in "|;,":
        split = [text for text in texts if separator in text]
        if len(split) < (0.01 if separator == "|" else 0.1) * len(texts) or not split:
            continue
        parts = [part.strip() for text in set(texts) for part in text.split(separator)]
        short = sum(len(part.split()) for part in parts) <= 4 * len(parts)
        if short and (separator == "|" or len(set(parts)) <= 0.7 * len(parts)):
            return separator
    return None


def _of_numbers(name: str, column: Array, categorical: bool) -> tuple[str, str]:
    filled = column[~np.isnan(column)]
    distinct = np.unique(filled)
    if not len(distinct):
        return "ignore", "empty"
    if len(distinct) == 1 and len(filled) == len(column):
        return "ignore", "constant"
    if np.isin(distinct, (0, 1)).all():
        return "flag", ""
    if categorical or (_ID_NAME.search(split_type(name)[0]) and (distinct % 1 == 0).all()):
        return _category_unless_unique(len(distinct), len(filled), fallback="ignore")
    return "number", ""


def _category_unless_unique(distinct: int, filled: int, fallback: str) -> tuple[str, str]:
    if distinct <= 0.95 * filled:
        return "category", ""
    return fallback, "identifiers" if fallback == "ignore" else ""


def _are_vectors(texts: list[str]) -> bool:
    vectors = [vector for text in texts[:50] if (vector := cells.vector(text)) is not None]
    whole = all((vector % 1 == 0).all() for vector in vectors)
    return len(vectors) > 0.8 * len(texts[:50]) and len(set(map(len, vectors))) == 1 and not whole

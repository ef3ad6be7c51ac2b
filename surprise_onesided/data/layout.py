"""Finding the separator and the header in a table's first rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from . import cells
from .names import usual_columns

# "::" is replaced by this, as the fast parser takes only one character.
DOUBLE_COLON = "\x1f"
_SEPARATORS = (DOUBLE_COLON, "\t", ";", ",", "|", " ")
_ROLES = ("user", "id", "rating")
_HEADER_WITHIN = 30
_LONGEST_FIELD = 2**30


@dataclass(frozen=True)
class Dialect:
    separator: str
    quoted: bool = True

    def records(self, text: str, strict: bool = False) -> Iterator[tuple[int, int, list[str]]]:
        """Yield each record's first line, last line and fields."""
        csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_FIELD))
        quoting = csv.QUOTE_MINIMAL if self.quoted else csv.QUOTE_NONE
        reader = csv.reader(
            io.StringIO(text),
            delimiter=self.separator,
            quoting=quoting,
            skipinitialspace=True,
            strict=strict,
        )
        last = 0
        try:
            for fields in reader:
                yield last + 1, reader.line_num, fields
                last = reader.line_num
        except csv.Error:
            raise StrayQuoteError(last + 1) from None


class StrayQuoteError(ValueError):
    """A quote that opens on the line `args[0]` is not closed where a field ends."""


def find_dialect(sample: str) -> Dialect:
    """Choose the separator that gives the most rows one width, and names if there are any."""

    def merit(dialect: Dialect) -> tuple[bool, bool, float, int]:
        rows = [fields for _, _, fields in dialect.records(sample) if any(map(str.strip, fields))]
        width, count = Counter(map(len, rows)).most_common(1)[0] if rows else (0, 0)
        named = any(len(row) > 1 and _has_names(row) for row in rows[:_HEADER_WITHIN])
        splits = width > 1 or named
        return (
            splits and dialect.separator != " ",
            named,
            round(count / max(len(rows), 1), 1) * splits,
            width,
        )

    dialects = [Dialect(separator, quoted=separator != DOUBLE_COLON) for separator in _SEPARATORS]
    best = max(dialects, key=merit)
    return best if merit(best)[2] else Dialect(",")


def find_start(rows: list[list[str]], header: bool | None, wanted: list[str]) -> tuple[int, bool]:
    """Return the position of the table's first row, past any title, and whether it is a header.

    `wanted` has the column names that the user gave.
    """
    rows = [[field.strip() for field in row] for row in rows]
    filled = [sum(map(bool, row)) for row in rows]
    usual = int(np.median([count for count in filled if count] or [0]))
    candidates = []
    for k, row in enumerate(rows[:_HEADER_WITHIN]):
        if not filled[k] or row[0].startswith("sep="):
            continue
        if header is not False and filled[k] > 1 and _has_names(row, wanted):
            return k, True
        candidates.append(k)
        if _is_number(row[0]) or sum(map(_is_number, row)) > 1:
            break
    start = next(
        (
            k
            for k in candidates
            if filled[k] >= min(usual, max(2, usual // 2 + 1)) or any(map(_is_number, rows[k]))
        ),
        candidates[0] if candidates else 0,
    )
    if header is None:
        header = bool(candidates) and _looks_like_header(rows[start], rows[start + 1 :])
    return start, header


def _has_names(row: list[str], wanted: list[str] | None = None) -> bool:
    found = {name for role in _ROLES for name in usual_columns(row, role)} | (
        set(wanted or ()) & set(row)
    )
    # A lone match after the first field, beside a number, is a title or a tag in a data row.
    return bool(found) and (len(found) > 1 or row[0] in found or not any(map(_is_number, row)))


def _looks_like_header(first: list[str], others: list[list[str]]) -> bool:
    if any(_is_number(field) or cells.is_date(field) for field in first):
        return first[0] == ""  # pandas writes an unnamed index so, and numbers for unnamed columns.
    for k, field in enumerate(first):
        below = [row[k] for row in others if len(row) > k and row[k]]
        if below and field and all(map(_is_number, below)):
            return field.casefold() not in cells.MISSING
    return not any(
        field and field == below for row in others for field, below in zip(first, row, strict=False)
    ) and not re.search(r"\d", first[0])


def _is_number(text: str) -> bool:
    return not (np.isnan(cells.number(text)) and np.isnan(cells.number(text, ",")))

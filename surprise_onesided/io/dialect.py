"""Finding the separator and the header in a table's first rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec, module_from_spec
from typing import Any, Literal

import numpy as np

from ..data import cells
from ..data.names import plain, usual_columns

# "::" is replaced by this, as the fast parser takes only one character.
DOUBLE_COLON = "\x1f"
_SEPARATORS = (DOUBLE_COLON, "\t", ";", ",", "|", " ")
_ROLES = ("user", "id", "rating")
_HEADER_WITHIN = 30
_LONGEST_FIELD = 2**30


@cache
def _csv_parser() -> Any:
    """Return our own instance of Python's CSV parser, as its field limit is per instance."""
    spec: Any = find_spec("_csv")
    parser = module_from_spec(spec)
    spec.loader.exec_module(parser)
    parser.field_size_limit(_LONGEST_FIELD)
    return parser


@dataclass(frozen=True)
class Dialect:
    separator: str
    quoted: bool = True

    @property
    def quoting(self) -> Literal[0, 3]:
        return csv.QUOTE_MINIMAL if self.quoted else csv.QUOTE_NONE

    def records(self, text: str) -> Iterator[tuple[int, int, list[str]]]:
        """Yield each record's first line, last line and fields."""
        reader, last = self._reader(io.StringIO(text), strict=False), 0
        for fields in reader:
            yield last + 1, reader.line_num, fields
            last = reader.line_num

    def stray_quotes(self, text: str) -> list[int]:
        """Return the lines that open a quote which is not closed where a field ends."""
        lines, stray, done = io.StringIO(text).readlines(), [], 0
        while done < len(lines):
            start = done
            reader = self._reader(map(lines.__getitem__, range(start, len(lines))), strict=True)
            try:
                for _ in reader:
                    done = start + reader.line_num
            except _csv_parser().Error:
                done += 1
                stray.append(done)
        return stray

    def _reader(self, lines: Iterable[str], strict: bool) -> Any:
        return _csv_parser().reader(
            lines,
            delimiter=self.separator,
            quoting=self.quoting,
            skipinitialspace=True,
            strict=strict,
        )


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
    present = [k for k, row in enumerate(rows) if filled[k] and not row[0].startswith("sep=")]
    usual = np.median([filled[k] for k in present] or [0])
    width = Counter(len(rows[k]) for k in present).most_common(1)[0][0] if present else 0
    first_full = next(
        (k for k in present if filled[k] >= max(usual, 2) and len(rows[k]) == width), len(rows)
    )
    named = [
        k
        for k in present[:_HEADER_WITHIN]
        if k <= first_full and filled[k] > 1 and _has_names(rows[k], wanted)
    ]
    if named and header is not False:
        return max(named, key=filled.__getitem__), True
    not_titles = (
        k
        for k in present
        if any(map(cells.is_number, rows[k]))
        or (filled[k] >= min(usual, 2) and len(rows[k]) == width)
    )
    start = next(not_titles, present[0] if present else 0)
    return start, _looks_like_header(rows[start], rows[start + 1 :]) if header is None else header


def _has_names(row: list[str], wanted: Sequence[str] = ()) -> bool:
    found = {name for role in _ROLES for name in usual_columns(row, role)} | (
        set(wanted) & set(row)
    )
    # A lone "book" or "score" after the first field may be a tag in a row of data.
    return len(found) > 1 or any(
        name in (row[0], *wanted) or plain(name).endswith("id") for name in found
    )


def _looks_like_header(first: list[str], others: list[list[str]]) -> bool:
    if any(cells.is_number(field) or cells.is_date(field) for field in first):
        return first[0] == ""  # pandas writes an unnamed index so, and numbers for unnamed columns.
    for k, field in enumerate(first):
        below = [row[k] for row in others if len(row) > k and row[k]]
        if below and field and all(map(cells.is_number, below)):
            return field.casefold() not in cells.MISSING
    return not any(
        field and field == below for row in others for field, below in zip(first, row, strict=False)
    ) and not re.search(r"\d", first[0])

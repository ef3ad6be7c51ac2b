"""JSON Lines, and JSON arrays of objects."""

import json
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..data import cells
from .columns import LONGEST_EXACT
from .damage import Damage, FileError
from .decoding import Content
from .table import Table

# An id such as {8F3A-...} also begins with a brace, but no quoted key follows.
_COMMENTS = re.compile(r"(?:\s*(?://|#).*\n)*")
_START = re.compile(rb"""\s*(?:\[\s*(?:\]\s*$|\[|\{)|\{\s*["'])""")
_BETWEEN = re.compile(r"[\s,]*")
# The group is half a surrogate pair, as a cut emoji leaves. JSON allows it, and UTF-8 does not.
_ESCAPE = re.compile(
    r"\\(?:\\|u[dD][89abAB]\w\w\\u[dD][c-fC-F]\w\w|(u[dD][89a-fA-F][0-9a-fA-F]{2}))"
)
_CURE = "Write one object per row, as to_json(orient='records', lines=True) does in pandas."


def is_json(content: Content) -> bool:
    """Whether the text begins as JSON does."""
    return bool(_START.match(_without_comments(content[:1000].decode(errors="ignore")).encode()))


def _without_comments(text: str) -> str:
    """Blank the comment lines that some exports begin with. Lines keep their numbers."""
    return _COMMENTS.sub(lambda found: "\n" * found[0].count("\n"), text, count=1)


class JsonTable(Table):
    """One object per row. Amazon's older files have Python's spelling, which is read too."""

    def __init__(self, damage: Damage, text: str) -> None:
        super().__init__(damage)
        text = _ESCAPE.sub(
            lambda found: "\ufffd" if found[1] else found[0], _without_comments(text)
        )
        self._lines: list[int] = []
        self._records: list[dict[Any, Any]] = []
        if text.lstrip().startswith("["):
            self._read_array(text)
        else:
            self._read_lines(text)
        if not self._records:
            damage.settle(rows_left=False)
            raise self.error("the file is empty.")
        self.names = list(dict.fromkeys(key for record in self._records for key in record))

    def read(self, repetitive: Sequence[str] | None = None) -> pd.DataFrame:
        columns = {}
        for name in repetitive or self.names:
            column = pd.Series([record.get(name) for record in self._records], dtype=object)
            # Whole numbers stay objects, as a gap would make floats of long ids.
            kind = pd.api.types.infer_dtype(column)
            is_float = kind == "floating" or (
                kind == "mixed-integer-float" and column.dropna().abs().max() < LONGEST_EXACT
            )
            columns[name] = column.astype(float) if is_float else column
        return pd.DataFrame(columns)

    def line(self, row: int) -> int:
        return self._lines[row]

    def _read_lines(self, text: str) -> None:
        lines = [(k + 1, line.strip()) for k, line in enumerate(text.split("\n")) if line.strip()]
        if len(lines) == 1 or cells.stored_dict(lines[0][1]) is None:
            whole = cells.stored_dict(text.strip())
            if whole is not None and all(isinstance(part, dict | list) for part in whole.values()):
                raise self.error(f"the JSON is one object of columns or of ids, not rows. {_CURE}")
            if whole is not None:
                lines = [(lines[0][0], text.strip())]
        for number, line in lines:
            self._add(cells.stored_dict(line.removesuffix(",")), number)

    def _read_array(self, text: str) -> None:
        decoder, position, line = json.JSONDecoder(), text.index("[") + 1, 1
        counted = 0
        while True:
            position = _BETWEEN.match(text, position).end()  # type: ignore[union-attr]
            line, counted = line + text.count("\n", counted, position), position
            if text.startswith("]", position) and not text[position + 1 :].strip():
                return
            try:
                record, position = decoder.raw_decode(text, position)
            except (ValueError, RecursionError):
                cause = "the JSON array is truncated or damaged here. Correct it or fetch it again."
                raise FileError(self.path, cause, line) from None
            self._add(record, line)

    def _add(self, record: Any, line: int) -> None:
        if isinstance(record, dict):
            self._records.append(record)
            self._lines.append(line)
        else:
            self._damage.note(line, f"this is no whole JSON object. {_CURE}")

"""One face for text, Parquet and Excel tables: column names, cells, and line numbers."""

import io
import zipfile
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ..data import cells
from ..data.names import usual_columns
from ..support.files import StrPath
from ..support.messages import optional, warn
from .decoding import Content, FileError, read_bytes, to_utf8
from .dialect import DOUBLE_COLON, StrayQuoteError, find_dialect, find_start
from .parsing import parse_categories, parse_text

_SAMPLE_BYTES = 2**17
_SAMPLE_ROWS = 200


class Table(ABC):
    """An opened file. Without a header, the columns are named column_1, column_2 and so on."""

    path: StrPath
    names: list[str]
    has_header: bool

    @abstractmethod
    def read(self, repetitive: Sequence[str] | None = None) -> pd.DataFrame:
        """Return the rows below the header, empty ones too, indexed from 0.

        Cells of text files stay text. If `repetitive` is given, only those columns are
        wanted, and they may come as categories.
        """

    @abstractmethod
    def line(self, row: int) -> int:
        """Return where a row stands in the file."""

    def error(self, cause: str, row: int | None = None) -> FileError:
        return FileError(self.path, cause, None if row is None else self.line(row))

    def _find_header(self, rows: list[list[str]], header: bool | None, wanted: list[str]) -> int:
        """Set the names, and return the number of rows above the data."""
        if not any(field.strip() for row in rows for field in row):
            raise self.error("the file is empty.")
        start, self.has_header = find_start(rows, header, wanted)
        width = (
            len(rows[start])
            if self.has_header
            else int(np.median([len(row) for row in rows[start:] if row]))
        )
        given = [field.strip() for field in rows[start]] if self.has_header else [""] * width
        self.names = [name or f"column_{k + 1}" for k, name in enumerate(given)]
        if repeated := [name for name, count in Counter(self.names).items() if count > 1]:
            raise FileError(
                self.path, f"two columns are named {repeated[0]!r}. Rename one.", start + 1
            )
        return start + self.has_header


def open_table(
    path: StrPath, header: bool | None, encoding: str | None, wanted: list[str]
) -> Table:
    content = read_bytes(path)
    if content[:4] == b"PAR1":
        return _ParquetTable(path, content[:])
    if content[:4] == b"PK\x03\x04":
        return _ExcelTable(path, content[:], header, wanted)
    return _TextTable(path, to_utf8(path, content, encoding), header, wanted)


class _TextTable(Table):
    def __init__(
        self, path: StrPath, content: Content, header: bool | None, wanted: list[str]
    ) -> None:
        self.path, self._content = path, content
        head = content[: content.find(b"\n", _SAMPLE_BYTES) + 1 or None]
        sample = "\n".join(head.decode().split("\n")[:_SAMPLE_ROWS])
        self._dialect = find_dialect(sample.replace("::", DOUBLE_COLON))
        if self._dialect.separator == DOUBLE_COLON:
            self._content = content[:].replace(b"::", DOUBLE_COLON.encode())
            sample = sample.replace("::", DOUBLE_COLON)
        self._spans_lines = self._dialect.quoted and _has_odd_quotes(content)
        if self._spans_lines:
            self._check_quotes()
        records = list(self._dialect.records(sample))
        self._skipped = self._find_header([fields for _, _, fields in records], header, wanted)
        self._start = 0
        for _ in range(records[self._skipped - 1][1] if self._skipped else 0):
            self._start = self._content.find(b"\n", self._start) + 1 or len(self._content)

    def read(self, repetitive: Sequence[str] | None = None) -> pd.DataFrame:
        source, width = (self._content, self._start, self._dialect), len(self.names)
        try:
            if repetitive is None:
                return (
                    parse_text(*source, self._check_widths())
                    .iloc[:, :width]
                    .set_axis(self.names, axis=1)
                )
            wanted = [self.names.index(name) for name in repetitive]
            try:
                columns = parse_categories(*source, width, wanted, not self._spans_lines)
            except pd.errors.ParserError:  # Extra fields are harmless as long as they are empty.
                columns = parse_categories(*source, self._check_widths(), wanted, splittable=False)
        except pd.errors.ParserError as error:
            raise self.error(
                f"the rows cannot be told apart ({error}). Check the quotes."
            ) from None
        return pd.DataFrame({self.names[k]: column for k, column in columns.items()}, copy=False)

    def line(self, row: int) -> int:
        return next(islice(self._records(), self._skipped + row, None))[0]

    def _records(self, strict: bool = False) -> Iterator[tuple[int, int, list[str]]]:
        return self._dialect.records(self._content[:].decode(), strict)

    def _check_widths(self) -> int:
        """Refuse rows that are too long, warn of short ones, and return the most fields."""
        width, widest, short = len(self.names), len(self.names), []
        for line, _, fields in islice(self._records(), self._skipped, None):
            widest = max(widest, len(fields))
            if any(map(str.strip, fields[width:])):
                cause = (
                    f"there are {len(fields)} fields, not {width}. Put quotes around a value "
                    "that holds the separator."
                )
                raise FileError(self.path, cause, line)
            if len(fields) < width and any(map(str.strip, fields)):
                short.append(line)
        if short:
            warn(
                f"{self.path}, line {short[0]}: {len(short):,} rows have fewer than {width} "
                "fields. The rest count as blank."
            )
        return widest

    def _check_quotes(self) -> None:
        """A stray quote would swallow the following rows without a sign."""
        try:
            for _ in self._records(strict=True):
                pass
        except StrayQuoteError as error:
            if self._dialect.separator in ",;":
                cause = 'a quote is not closed. Close it, and write a quote inside a value as "".'
                raise FileError(self.path, cause, error.args[0]) from None
            self._dialect = replace(self._dialect, quoted=False)


def _has_odd_quotes(content: Content) -> bool:
    """Whether any line has an odd number of quotes."""
    if content.find(b'"') < 0:
        return False
    signs = content[:].translate(None, bytes(set(range(256)) - set(b'"\n')))
    return b'"' in signs.replace(b'""', b"")


class _ParquetTable(Table):
    def __init__(self, path: StrPath, content: bytes) -> None:
        self.path, self.has_header = path, True
        arrow = optional("pyarrow", "files", "Reading Parquet")
        try:
            frame = pd.read_parquet(arrow.BufferReader(content), engine="pyarrow")
        except (ValueError, OSError) as error:
            raise self.error(
                f"the Parquet file is truncated or damaged ({error}). Write it again."
            ) from None
        counts_rows = frame.index.names == [None] and (
            isinstance(frame.index, pd.RangeIndex) or bool(usual_columns(list(frame.columns), "id"))
        )
        self._frame = frame.reset_index(drop=counts_rows).rename(columns=str)
        self.names = list(self._frame.columns)

    def read(self, repetitive: Sequence[str] | None = None) -> pd.DataFrame:
        return self._frame

    def line(self, row: int) -> int:
        return row + 1


class _ExcelTable(Table):
    """The first sheet that holds a table."""

    def __init__(
        self, path: StrPath, content: bytes, header: bool | None, wanted: list[str]
    ) -> None:
        self.path = path
        optional("openpyxl", "files", "Reading xlsx")
        try:
            sheets = pd.read_excel(
                io.BytesIO(content),
                sheet_name=None,
                header=None,
                dtype=object,
                na_filter=False,
                engine="openpyxl",
            )
        except (zipfile.BadZipFile, KeyError, ValueError, OSError) as error:
            raise self.error(
                f"this is no whole xlsx workbook ({error}). If it is a ZIP archive, unpack it."
            ) from None
        tables = {
            name: sheet
            for name, sheet in sheets.items()
            if (sheet != "").sum(axis=1).gt(1).sum() > 1
        }
        name, sheet = next(iter((tables or sheets).items()))
        if len(tables) > 1:
            warn(
                f"{path} has {len(tables)} sheets with tables, and {name!r} was read. Put "
                "another first to read it."
            )
        sheet = sheet.loc[:, (sheet != "").any()].map(_as_text)
        self._skipped = self._find_header(
            sheet.head(_SAMPLE_ROWS).to_numpy().tolist(), header, wanted
        )
        self._frame = (
            sheet.iloc[self._skipped :].set_axis(self.names, axis=1).reset_index(drop=True)
        )

    def read(self, repetitive: Sequence[str] | None = None) -> pd.DataFrame:
        return self._frame

    def line(self, row: int) -> int:
        return self._skipped + row + 1


def _as_text(cell: Any) -> str:
    text = "" if pd.isna(cell) else cells.label(cell)
    # One more zero keeps the number 1.234 from looking like a group of thousands.
    return (
        f"{text}0" if isinstance(cell, float) and text[-4:-3] == "." and "e" not in text else text
    )

"""Excel files."""

import io
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..data import cells
from ..support.messages import optional, warn
from .columns import LONGEST_EXACT
from .damage import Damage
from .table import SAMPLE_ROWS, Table

# Excel keeps 15 digits of a number, and shows zeros for the rest.
_SIXTEEN_DIGITS = 10**15


class ExcelTable(Table):
    """The first sheet that holds a table."""

    def __init__(
        self, damage: Damage, content: bytes, header: bool | None, wanted: list[str]
    ) -> None:
        super().__init__(damage)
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
        except MemoryError:
            raise
        except Exception as error:  # The parsers of ZIP, deflate and XML raise many kinds.
            raise self.error(
                f"this is no whole xlsx workbook ({error}). If it is a ZIP archive, unpack it."
            ) from None
        if not sheets:
            raise self.error("the workbook has no sheet that can be read. Save it again.")
        tables = {
            name: sheet
            for name, sheet in sheets.items()
            if (sheet != "").sum(axis=1).gt(1).sum() > 1
        }
        name, sheet = next(iter((tables or sheets).items()))
        if len(tables) > 1:
            warn(
                f"{self.path} has {len(tables)} sheets with tables, and {name!r} was read. Put "
                "another first to read it."
            )
        sheet = sheet.loc[:, (sheet != "").any()].apply(_as_texts)
        self._skipped = self._find_header(
            sheet.head(SAMPLE_ROWS).to_numpy().tolist(), header, wanted
        )
        self._frame = (
            sheet.iloc[self._skipped :].set_axis(self.names, axis=1).reset_index(drop=True)
        )

    def read(self, repetitive: Sequence[str] | None = None) -> pd.DataFrame:
        return self._frame

    def line(self, row: int) -> int:
        return self._skipped + row + 1


def _as_texts(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """Spell a column out. Numbers that have lost digits get an exponent, which no id may have."""
    long = [cell for cell in column if type(cell) is int and abs(cell) >= _SIXTEEN_DIGITS]
    is_rounded = any(abs(cell) >= LONGEST_EXACT for cell in long) or all(
        cell % 10 == 0 for cell in long
    )
    rounded = set(long) if is_rounded else set()
    texts = [f"{cell:.15E}" if cell in rounded else _as_text(cell) for cell in column]
    return pd.Series(texts, column.index, dtype=object)


def _as_text(cell: Any) -> str:
    text = "" if pd.isna(cell) else cells.label(cell)
    # One more zero keeps the number 1.234 from looking like a group of thousands.
    return (
        f"{text}0" if isinstance(cell, float) and text[-4:-3] == "." and "e" not in text else text
    )

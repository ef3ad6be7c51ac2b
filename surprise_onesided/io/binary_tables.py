"""Parquet and Excel files."""

import io
import zipfile
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..data import cells
from ..data.names import usual_columns
from ..support.messages import optional, warn
from .damage import Damage
from .table import SAMPLE_ROWS, Table


class ParquetTable(Table):
    def __init__(self, damage: Damage, content: bytes | None) -> None:
        """Without `content`, the path is a folder of such files."""
        super().__init__(damage)
        arrow = optional("pyarrow", "files", "Reading Parquet")
        try:
            frame = pd.read_parquet(
                self.path if content is None else arrow.BufferReader(content), engine="pyarrow"
            )
        except (ValueError, OSError) as error:
            raise self.error(
                f"the Parquet file is truncated or damaged ({error}). Write it again."
            ) from None
        counts_rows = frame.index.names in ([None], ["__null_dask_index__"]) and (
            content is None
            or isinstance(frame.index, pd.RangeIndex)
            or bool(usual_columns(list(frame.columns), "id"))
        )
        self._frame = frame.reset_index(drop=counts_rows).rename(columns=str)
        self.names = list(self._frame.columns)

    def read(self, repetitive: Sequence[str] | None = None) -> pd.DataFrame:
        return self._frame

    def line(self, row: int) -> int:
        return row + 1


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
                f"{self.path} has {len(tables)} sheets with tables, and {name!r} was read. Put "
                "another first to read it."
            )
        sheet = sheet.loc[:, (sheet != "").any()].map(_as_text)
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


def _as_text(cell: Any) -> str:
    text = "" if pd.isna(cell) else cells.label(cell)
    # One more zero keeps the number 1.234 from looking like a group of thousands.
    return (
        f"{text}0" if isinstance(cell, float) and text[-4:-3] == "." and "e" not in text else text
    )

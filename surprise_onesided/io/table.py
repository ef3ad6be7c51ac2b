"""One face for the tables of every file format: column names, cells, and line numbers."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pandas as pd

from ..core.numerics.arrays import Array
from .damage import Damage, FileError
from .dialect import find_start

SAMPLE_ROWS = 200


class Table(ABC):
    """An opened file. Without a header, the columns are named column_1, column_2 and so on.

    `sample` has the first rows below the header as text, if the format needs a header found.
    """

    names: list[str]
    has_header = True
    sample: Sequence[list[str]] = ()

    def __init__(self, damage: Damage) -> None:
        self.path, self._damage = damage.path, damage
        self._rejected: Array = np.zeros((), bool)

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
        """Return the error for a fault that skipping a row would not cure."""
        return FileError(self.path, cause, None if row is None else self.line(row))

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name the file in an error from code that knows only of columns."""
        try:
            yield
        except ValueError as error:
            raise self.error(str(error)) from None

    def reject(self, rows: Array, cause: Callable[[int], str]) -> None:
        """Note the marked rows as damaged. `cause` says what is wrong with a given one."""
        if rows.any() and (fresh := rows & ~self._rejected).any():
            first = first_row(fresh)
            self._damage.note(self.line(first), cause(first), int(fresh.sum()))
            self._rejected = self._rejected | fresh

    def sound_rows(self, filled: Array) -> Array:
        """Return the `filled` rows that are not damaged, or refuse the file for those that are."""
        sound = filled & ~self._rejected
        self._damage.settle(bool(sound.any()))
        return sound

    def _find_header(self, rows: list[list[str]], header: bool | None, wanted: list[str]) -> int:
        """Set the names, and return the number of rows above the data."""
        if not any(field.strip() for row in rows for field in row):
            raise self.error("the file is empty.")
        start, self.has_header = find_start(rows, header, wanted)
        width = (
            len(rows[start])
            if self.has_header
            else self._width_without_header([row for row in rows[start:] if row])
        )
        given = [field.strip() for field in rows[start]] if self.has_header else [""] * width
        self.names = [name or f"column_{k + 1}" for k, name in enumerate(given)]
        if repeated := [name for name, count in Counter(self.names).items() if count > 1]:
            raise FileError(
                self.path, f"two columns are named {repeated[0]!r}. Rename one.", start + 1
            )
        self.sample = [row for row in rows[start + self.has_header :] if any(map(str.strip, row))]
        return start + self.has_header

    def _width_without_header(self, rows: list[list[str]]) -> int:
        return int(np.median([len(row) for row in rows]))


def first_row(marked: Array) -> int:
    return int(np.argmax(marked))

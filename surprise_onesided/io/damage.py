"""Collecting a file's damaged rows, so that they are counted before the file is refused."""

from collections.abc import Sequence

from ..support.files import StrPath
from ..support.messages import warn


class FileError(ValueError):
    """A file cannot be read. The message names the file, any line, and the cause."""

    def __init__(self, path: StrPath, cause: str, line: int | None = None) -> None:
        super().__init__(path, cause, line)

    def __str__(self) -> str:
        path, cause, line = self.args
        return f"{path}, line {line}: {cause}" if line else f"{path}: {cause}"


class Damage:
    """The number of damaged rows, and what is wrong with the first."""

    def __init__(self, path: StrPath, skip: bool) -> None:
        self.path, self._skip = path, skip
        self._count = 0
        self._first: tuple[int, str] | None = None

    def note(self, line: int, cause: str, count: int = 1) -> None:
        """Note `count` rows, of which the first is on this line and has this fault."""
        self._count += count
        self._first = min(self._first or (line, cause), (line, cause), key=lambda found: found[0])

    def settle(self, rows_left: bool) -> None:
        """Refuse the file or, if that was asked for, warn that the rows were skipped."""
        if not self._first:
            return
        line, cause = self._first
        rows = f"{self._count:,} damaged {'row' if self._count == 1 else 'rows'}"
        if not rows_left:
            raise FileError(self.path, f"{cause} The file has {rows}, and no others.", line)
        if not self._skip:
            cure = "skip_bad_rows=True (--skip-bad-rows) leaves out such rows"
            raise FileError(self.path, f"{cause} The file has {rows}; {cure}.", line)
        warn(f"{self.path}: skipped {rows}. The first is on line {line}: {cause}")


def without_lines(content: bytes, lines: Sequence[int]) -> bytes:
    """Empty these lines, counted from 1. The others keep their numbers."""
    split = content.split(b"\n")
    for line in lines:
        split[line - 1] = b""
    return b"\n".join(split)

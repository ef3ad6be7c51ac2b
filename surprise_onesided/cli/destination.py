"""Where `predict` and `recommend` put their rows: the terminal, a file, or a Parquet folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from .output import Format, choose_format, emit, say
from .titles import with_titles


@dataclass(frozen=True)
class Destination:
    """`form` is None for a folder, which only a lazy result can go to."""

    path: Path | None
    form: Format | None

    @classmethod
    def checked(cls, path: Path | None, form: Format | None, is_lazy: bool) -> Self:
        """Refuse, before any work is done, a place that cannot be written to."""
        if not is_lazy or form or path is None or path.suffix.lower() in (".csv", ".json"):
            return cls(path, choose_format(path, form))
        if path.exists() and (not path.is_dir() or any(path.iterdir())):
            raise ValueError(f"{path} is not an empty folder. Write to a new one.")
        return cls(path, None)

    @property
    def is_folder(self) -> bool:
        return self.form is None

    def write(self, rows: Any, model: Any) -> None:
        """Write a pandas or a Dask DataFrame. The workers write a folder, and it has no titles."""
        from ..data.frames import is_dask

        if self.form:
            in_memory = rows.compute() if is_dask(rows) else rows
            emit(with_titles(in_memory, model), self.path, self.form)
        elif self.path:
            rows.to_parquet(str(self.path.expanduser().resolve()), write_index=False)
            say(f"Wrote {rows.npartitions:,} Parquet files to {self.path}.")

"""Writing a file so that a failure leaves the old one whole."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO
from uuid import uuid4

StrPath = str | os.PathLike[str]


def writable_path(path: StrPath) -> Path:
    """Resolve a path to write to, and refuse one that cannot work."""
    target = Path(path).expanduser().resolve()
    if target.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if not target.parent.is_dir():
        raise FileNotFoundError(
            f"Cannot write {path}: there is no folder {target.parent}. Create it first."
        )
    return target


@contextmanager
def replacing(path: StrPath) -> Iterator[BinaryIO]:
    """Provide a file that takes the place of `path` only once it is complete."""
    target = writable_path(path)
    if target.exists() and not target.is_file():
        raise OSError(f"{path} is not an ordinary file. Give the name of one.")
    draft = target.with_name(f".{uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)

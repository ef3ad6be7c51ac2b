"""The model file: a ZIP archive of one JSON document and NumPy arrays. See docs/format.md."""

import json
import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..core.numerics.arrays import Array
from ..support.files import StrPath, replacing
from ..support.messages import shown
from .migrations import NewerFormatError, Packed
from .packing import FORMAT

_DOCUMENT = "model.json"
# Arrays are stored as they are, but a file may have been zipped anew, and deflate reaches this.
_MOST_COMPRESSION = 1032


def write_archive(path: StrPath, packed: Packed) -> None:
    """Write a packed state, all or nothing."""
    arrays: dict[int, tuple[str, Array]] = {}

    def reference(value: Any) -> dict[str, str]:
        if not isinstance(value, np.ndarray) or value.dtype.hasobject:
            raise TypeError(
                f"Cannot save {shown(value)} of type {type(value).__name__}. "
                "Use numbers or text as ids, or save with surprise.dump."
            )
        name, _ = arrays.setdefault(id(value), (f"arrays/{len(arrays)}.npy", value))
        return {"type": "array", "value": name}

    document = json.dumps(packed, default=reference, allow_nan=False)
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_DOCUMENT), document, zipfile.ZIP_DEFLATED)
        for name, array in arrays.values():
            with archive.open(name, "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read_archive(path: StrPath) -> Packed:
    """Read a packed state. Nothing in the file is run."""
    file = Path(path).expanduser()
    with zipfile.ZipFile(file) as archive:
        arrays: dict[str, Array] = {}

        def resolve(node: dict[str, Any]) -> Any:
            if node.get("type") != "array":
                return node
            if (name := node["value"]) not in arrays:
                arrays[name] = _read_array(archive, name, file.stat().st_size)
            return arrays[name]

        packed: Packed = json.loads(archive.read(_DOCUMENT), object_hook=resolve)
    if packed["format"] != FORMAT:
        raise ValueError("it has another format")
    return packed


def _read_array(archive: zipfile.ZipFile, name: str, file_size: int) -> Array:
    """Believe a header's shape only if the member is that large."""
    entry = archive.getinfo(name)
    with archive.open(entry) as member:
        is_first_version = np.lib.format.read_magic(member) == (1, 0)
        read_header = (
            np.lib.format.read_array_header_1_0
            if is_first_version
            else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = read_header(member)
        if dtype.kind not in "biuf":
            raise ValueError(f"{name} holds no numbers")
        if not (
            member.tell() + math.prod(shape) * dtype.itemsize
            == entry.file_size
            <= file_size * _MOST_COMPRESSION
        ):
            raise ValueError(f"{name} is not of the size that it states")
        member.seek(0)
        array = np.lib.format.read_array(member, allow_pickle=False)
        member.read()  # The checksum is only compared at the end.
    return array


@contextmanager
def explaining_damage(path: StrPath, what: str) -> Iterator[None]:
    """Turn whatever a foreign or broken file provokes into one clear error."""
    try:
        yield
    except NewerFormatError as error:
        raise ValueError(f"Cannot load {path}. {error}") from None
    except (FileNotFoundError, PermissionError, IsADirectoryError, MemoryError):
        raise
    except Exception as error:  # The parsers of ZIP, JSON and NumPy headers raise many kinds.
        raise ValueError(
            f"{path} is not a saved {what} model, or it is truncated or damaged ({error}). "
            "Save it again; a file from surprise.dump.dump opens with surprise.dump.load."
        ) from error

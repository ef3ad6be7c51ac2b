"""The model file: a ZIP archive of one JSON document and NumPy arrays. See docs/format.md."""

import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .core.arrays import Array
from .files import StrPath, replacing
from .messages import shown
from .state import FORMAT, NewerFormatError

_DOCUMENT = "model.json"


def write_state(path: StrPath, state: dict[str, Any]) -> None:
    arrays: dict[int, tuple[str, Array]] = {}

    def reference(value: Any) -> dict[str, str]:
        if not isinstance(value, np.ndarray) or value.dtype.hasobject:
            raise TypeError(
                f"Cannot save {shown(value)} of type {type(value).__name__}. "
                "Use numbers or text as ids, or save with surprise.dump."
            )
        name, _ = arrays.setdefault(id(value), (f"arrays/{len(arrays)}.npy", value))
        return {"type": "array", "value": name}

    document = json.dumps(state, default=reference, allow_nan=False)
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_DOCUMENT), document, zipfile.ZIP_DEFLATED)
        for name, array in arrays.values():
            with archive.open(name, "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read_state(path: StrPath) -> dict[str, Any]:
    with zipfile.ZipFile(Path(path).expanduser()) as archive:
        arrays: dict[str, Array] = {}

        def resolve(node: dict[str, Any]) -> Any:
            if node.get("type") != "array":
                return node
            if (name := node["value"]) not in arrays:
                with archive.open(name) as member:
                    arrays[name] = np.lib.format.read_array(member, allow_pickle=False)
                    member.read()  # The checksum is only compared at the end.
            return arrays[name]

        state: dict[str, Any] = json.loads(archive.read(_DOCUMENT), object_hook=resolve)
    if state["format"] != FORMAT:
        raise ValueError("it has another format")
    return state


@contextmanager
def explaining_damage(path: StrPath) -> Iterator[None]:
    """Turn whatever a foreign or broken file provokes into one clear error."""
    try:
        yield
    except NewerFormatError as error:
        raise ValueError(f"Cannot load {path}. {error}") from None
    except (FileNotFoundError, PermissionError, IsADirectoryError):
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        OSError,
        EOFError,
        LookupError,
        ValueError,
        TypeError,
        AttributeError,
        RuntimeError,
    ) as error:
        raise ValueError(
            f"{path} is not a saved OneSided model, or it is truncated or damaged ({error}). "
            "Save it again; a file from surprise.dump.dump opens with surprise.dump.load."
        ) from error

"""The versioned state that both `save` and pickling write: plain values, arrays and names.

No class path is written, so classes can move. Adding, renaming or reinterpreting a field
of a class in `RECORDS` changes the format: raise `VERSION` and add a migration.
"""

import math
from collections.abc import Callable
from dataclasses import fields
from datetime import date
from typing import Any
from uuid import UUID

import numpy as np
from scipy import sparse

from .baselines.predictors import LowRank, RowWindows
from .core.baseline import Baseline
from .core.beta import BetaMap
from .core.block import Bins, BlockModel
from .core.boosted import BoostedModel
from .core.chain import Chain
from .core.coordinates import Placer
from .core.exact import ExactModel, Pool
from .core.exposure import Exposure
from .core.factors import Factors
from .core.item_space import ItemSpace
from .core.partitions import Partitions
from .core.profiles import Profiler
from .core.ratings import Ratings
from .data.alignment import Listing
from .data.catalogue import Catalogue
from .data.coders import EmbeddingCoder, FlagCoder, NumberCoder, SparseCoder, TokenCoder
from .data.encoding import ColumnPlan, Encoding
from .data.ids import IdIndex
from .fitted import Fitted

FORMAT = "surprise-onesided"
VERSION = 1
# Each takes a whole state of its version and returns one of the next.
MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {}

RECORDS: dict[str, type[Any]] = {
    "fitted": Fitted,
    "ids": IdIndex,
    "listing": Listing,
    "catalogue": Catalogue,
    "encoding": Encoding,
    "column_plan": ColumnPlan,
    "number_coder": NumberCoder,
    "flag_coder": FlagCoder,
    "token_coder": TokenCoder,
    "embedding_coder": EmbeddingCoder,
    "sparse_coder": SparseCoder,
    "ratings": Ratings,
    "baseline": Baseline,
    "boosted_model": BoostedModel,
    "chain": Chain,
    "partitions": Partitions,
    "placer": Placer,
    "exposure": Exposure,
    "factors": Factors,
    "item_space": ItemSpace,
    "profiler": Profiler,
    "block_model": BlockModel,
    "bins": Bins,
    "beta_map": BetaMap,
    "exact_model": ExactModel,
    "pool": Pool,
    "low_rank": LowRank,
    "row_windows": RowWindows,
}
_NAMES = {record: name for name, record in RECORDS.items()}
_PLAIN = {type(None), bool, int, str}
_FROM_TEXT: dict[str, Callable[[str], Any]] = {
    "float": float,
    "uuid": UUID,
    "bytes": bytes.fromhex,
    "date": date.fromisoformat,
}


def to_state(options: dict[str, Any], fitted: Fitted[Any] | None) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": VERSION,
        "options": _packed(options),
        "fitted": _packed(fitted),
    }


def from_state(state: dict[str, Any]) -> tuple[dict[str, Any], Fitted[Any] | None]:
    if state["version"] > VERSION:
        raise NewerFormatError(
            f"The model has format version {state['version']}, and this release reads up to "
            f"{VERSION}. Upgrade surprise-onesided."
        )
    for version in range(state["version"], VERSION):
        state = MIGRATIONS[version](state)
    return _unpacked(state["options"]), _unpacked(state["fitted"])


class NewerFormatError(ValueError):
    """A later release wrote the model."""


def _packed(value: Any) -> Any:
    """Return lists, plain values, arrays, and dicts with a "type". Others pass unchanged."""
    kind = type(value)
    if isinstance(value, np.generic):
        return _packed(value.item())
    if kind is list:
        return value if set(map(type, value)) <= _PLAIN else [_packed(part) for part in value]
    if kind in _NAMES:
        saved = (field.name for field in fields(value) if not field.metadata.get("derived"))
        return {
            "type": _NAMES[kind],
            "value": {name: _packed(getattr(value, name)) for name in saved},
        }
    if kind is tuple:
        return {"type": "tuple", "value": _packed(list(value))}
    if isinstance(value, dict):
        return {"type": "dict", "value": [_packed(list(value)), _packed(list(value.values()))]}
    if kind is sparse.csr_array:
        return {
            "type": "csr",
            "value": [value.data, value.indices, value.indptr, _packed(list(value.shape))],
        }
    if kind in (UUID, date) or (kind is float and not math.isfinite(value)):
        return {"type": kind.__name__.lower(), "value": str(value)}
    return {"type": "bytes", "value": value.hex()} if kind is bytes else value


def _unpacked(packed: Any) -> Any:
    if type(packed) is list:
        return [_unpacked(part) if isinstance(part, list | dict) else part for part in packed]
    if not isinstance(packed, dict):
        return packed
    kind, value = packed["type"], packed["value"]
    if kind in _FROM_TEXT:
        return _FROM_TEXT[kind](value)
    if kind == "tuple":
        return tuple(_unpacked(value))
    if kind == "dict":
        return dict(zip(*_unpacked(value), strict=True))
    if kind == "csr":
        matrix = sparse.csr_array(tuple(value[:3]), shape=tuple(value[3]))
        matrix.check_format()
        return matrix
    record = RECORDS[kind](**{name: _unpacked(part) for name, part in value.items()})
    if isinstance(record, Ratings):
        record.matrix().check_format()
    return record

"""The saved format: every record, its keys, and what each must hold.

A key's name is part of the format and never changes; the attribute behind it may. Adding or
reinterpreting a key takes a new version and a migration. See docs/format.md.
"""

from typing import Any

from ...state import ModelState
from ..specs import FINITE, Record, SchemaError, Sizes, Spec, counts, either, list_of, optional
from . import features, models, ranking, shared

# The records that can be a state's model. A new kind of model is added here.
MODELS: list[Record] = [*models.MODELS, ranking.RANKING_MODEL]
_OF_ENCODER = ("inputs", "untouched", "columns")


def _model(value: Any, sizes: Sizes) -> bool:
    spec: Spec = either(
        *(record("users", "items", "user_inputs", *_OF_ENCODER) for record in MODELS)
    )
    return spec(value, sizes)


STATE = Record(
    "fitted",
    ModelState,
    {
        "users": features.IDS(ids="users"),
        "items": features.IDS(ids="items"),
        "scale": list_of(FINITE, 2),
        "encoding": features.ENCODER(*_OF_ENCODER),
        "listings": list_of(features.ALIGNED_CATALOGUE("items")),
        "item_counts": counts("items"),
        "user_table": optional(features.USER_TABLE(inputs="user_inputs")),
        "model": _model,
    },
    attributes={"encoding": "encoder", "listings": "catalogues"},
    rules=lambda state, sizes: [
        state.scale[0] <= state.scale[1],
        state.catalogues or not state.encoder.plans,
    ],
)


def records() -> list[Record]:
    """Return every record of the format."""
    found = [
        part for module in (features, shared, models, ranking) for part in vars(module).values()
    ]
    named = {
        part.name: part
        for part in (*found, *ranking.signal_records(), *MODELS, STATE)
        if isinstance(part, Record)
    }
    return list(named.values())


def validate(state: Any) -> None:
    """Check every type, shape and index, as compiled loops would read out of bounds unawares."""
    if not STATE()(state, Sizes()):
        raise SchemaError("it holds no model")

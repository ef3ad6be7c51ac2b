"""Planning how to encode each column of a feature table."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ..support.messages import shown, suggestion
from .catalogue import Catalogue
from .coders import Coder, EmbeddingCoder, FlagCoder, NumberCoder, SparseCoder, TokenCoder
from .column_types import TYPES, guess_type
from .column_values import find_spelling, read_values
from .columns import MOST_SEPARATE_NUMBERS, Column
from .encoder import ColumnPlan, FeatureEncoder, ReadValues, blaming, gathered
from .tokens import Tokens


def check_types(types: Mapping[Any, str] | None) -> None:
    if not isinstance(types, Mapping | None):
        raise TypeError(f"feature_types must be a dict of column to type, not {shown(types)}.")
    for name, kind in (types or {}).items():
        if kind not in TYPES:
            raise ValueError(
                f"{kind!r}, given for column {name!r}, is no feature type. "
                f"{suggestion(kind, TYPES)}"
            )


def fit_encoder(
    catalogue: Catalogue,
    types: Mapping[Any, str] | None = None,
    untouched: bool = False,
    read: ReadValues | None = None,
) -> FeatureEncoder:
    """Plan each column. The values that were read on the way are left in `read`."""
    read = {} if read is None else read
    given = _given_types(catalogue, types, untouched)
    guess = _numeric_type if untouched else guess_type
    kinds = {
        name: (given[name], "as asked")
        if name in given
        else guess(name, column, name in catalogue.categorical)
        for name, column in catalogue.columns.items()
    }
    groupable = [
        name for name, (kind, _) in kinds.items() if kind == "number" and name not in given
    ]
    declared = [name for name, kind in given.items() if kind == "embedding"]
    spread = _families(declared, catalogue, fewest=1)
    spread += [] if untouched else _families(groupable, catalogue, MOST_SEPARATE_NUMBERS + 1)
    members = {name for names in spread for name in names}
    separate = {name: found for name, found in kinds.items() if name not in members}
    # Splines of very many columns would cost more than they add.
    splines = sum(kind == "number" for kind, _ in separate.values()) <= MOST_SEPARATE_NUMBERS
    plans = [_plan([name], *found, catalogue, splines, read) for name, found in separate.items()]
    plans += [_plan(names, "embedding", "", catalogue, splines, read) for names in spread]
    return FeatureEncoder(plans, untouched)


def _given_types(
    catalogue: Catalogue, types: Mapping[Any, str] | None, untouched: bool
) -> dict[str, str]:
    check_types(types)
    given = {str(name): kind for name, kind in (types or {}).items()}
    for name, kind in given.items():
        if name not in catalogue.columns:
            cure = suggestion(name, catalogue.columns)
            raise ValueError(f"feature_types names {name!r}, which is no column. {cure}")
        if untouched and kind not in ("number", "embedding", "ignore"):
            raise ValueError(f"encode=False takes numbers as they are, so {name!r} is no {kind}.")
    return given


def _families(names: list[str], catalogue: Catalogue, fewest: int) -> list[list[str]]:
    """Return the groups of plain number columns whose names differ only in digits."""
    families = defaultdict(list)
    for name in names:
        if getattr(catalogue.columns[name], "ndim", None) == 1:
            families[re.sub(r"\d+", "#", name)].append(name)
    return [family for family in families.values() if len(family) >= fewest]


def _numeric_type(name: str, column: Column, categorical: bool) -> tuple[str, str]:
    if isinstance(column, list):
        raise ValueError(
            f"encode=False takes only numbers, and column {name!r} has others. Drop it or use "
            "encode=True."
        )
    return "embedding" if column.ndim == 2 else "number", ""


def _plan(
    sources: list[str], kind: str, note: str, catalogue: Catalogue, splines: bool, read: ReadValues
) -> ColumnPlan:
    name = sources[0] if len(sources) == 1 else f"{sources[0]} to {sources[-1]}"
    if kind == "ignore":
        return ColumnPlan(name, sources, kind, note, "", [])
    column = gathered(sources, catalogue)
    spelling = find_spelling(name, kind, column)
    with blaming(name):
        values = read[name] = read_values(kind, spelling, column)
        coders = [_fit_coder(kind, part, splines) for part in values]
    return ColumnPlan(name, sources, kind, describe(kind, coders, values), spelling, coders)


def describe(kind: str, coders: Iterable[Coder], values: list[Any]) -> str:
    """Say what was made of a column."""
    parts = zip(coders, values, strict=True)
    return "; ".join(_describe(kind, coder, part) for coder, part in parts)


def _fit_coder(kind: str, values: Any, splines: bool) -> Coder:
    if isinstance(values, Tokens):
        return TokenCoder.fit(values, words=kind in ("text", "title"))
    if sparse.issparse(values) or (values.ndim == 2 and np.isin(values, (0, 1)).all()):
        return SparseCoder.fit(sparse.csr_array(values))
    if values.ndim == 2:
        return EmbeddingCoder.fit(values)
    return (
        FlagCoder.fit(values)
        if kind == "flag"
        else NumberCoder.fit(values, splines or kind != "number")
    )


def _describe(kind: str, coder: Coder, values: Any) -> str:
    if isinstance(coder, NumberCoder):
        ends = coder.knots[[0, -1]] if kind == "number" else np.floor(coder.knots[[0, -1]])
        return f"{'' if kind == 'number' else 'years '}{ends[0]:g} to {ends[1]:g}"
    if isinstance(coder, TokenCoder):
        noun = {"category": "values", "tags": "tags"}.get(kind, "words")
        return f"{len(coder.vocabulary):,} shared {noun}"
    if isinstance(coder, FlagCoder):
        return f"{np.nan_to_num(values, nan=coder.usual).mean():.0%} true"
    return f"{coder.width:,} dimensions"

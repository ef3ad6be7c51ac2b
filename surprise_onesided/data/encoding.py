"""The fitted encoding of a whole feature table."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.arrays import Array
from ..core.features import Features
from ..messages import shown, some, suggestion, warn
from .catalogue import MOST_SEPARATE_NUMBERS, Catalogue, Column
from .coders import Coder, EmbeddingCoder, FlagCoder, Inputs, NumberCoder, SparseCoder, TokenCoder
from .column_types import TYPES, guess_type
from .column_values import filled_rows, find_spelling, read_values


@dataclass(frozen=True)
class ColumnPlan:
    """How one column is encoded. An embedding may be spread over many `sources`."""

    name: str
    sources: list[str]
    kind: str
    note: str
    spelling: str
    coders: list[Coder]


@dataclass(frozen=True)
class Encoding:
    """Turns any catalogue with the same columns into features.

    With `untouched`, the numbers are also passed on as β just as they are.
    """

    plans: list[ColumnPlan]
    untouched: bool

    def features(self, catalogue: Catalogue, positions: Array, n_items: int) -> Features:
        """Encode the catalogue, whose rows go to `positions` among `n_items` rows."""
        used = [plan for plan in self.plans if plan.coders]
        _check_sources([source for plan in used for source in plan.sources], catalogue)
        blocks: list[tuple[int, Inputs]] = []
        filled, numbers = np.zeros(len(positions), bool), []
        for number, plan in enumerate(self.plans):
            if not plan.coders:
                continue
            column = _gathered(plan, catalogue)
            filled |= filled_rows(column)
            with _blaming(plan.name):
                values = read_values(plan.kind, plan.spelling, column)
                _warn_of_unread_cells(plan, column, values[0])
                for coder, part in zip(plan.coders, values, strict=True):
                    blocks += [(number, inputs) for inputs in coder.inputs(part)]
            numbers.append(values[0])

        pools = [inputs.pool or k for k, (_, inputs) in enumerate(blocks)]
        group_of = {pool: group for group, pool in enumerate(dict.fromkeys(pools))}
        widths = [inputs.values.shape[1] for _, inputs in blocks]
        parts = [sparse.csr_array(inputs.values, dtype=np.float32) for _, inputs in blocks]
        stacked = sparse.hstack(
            [sparse.csr_array((len(positions), 0), dtype=np.float32), *parts], format="csr"
        )
        rows = np.flatnonzero(filled)
        placing = sparse.csr_array(
            (np.ones(len(rows), np.float32), (positions[rows], rows)), (n_items, len(filled))
        )
        present = np.zeros(n_items, bool)
        present[positions[rows]] = True
        return Features(
            sparse.csr_array(placing @ stacked).sorted_indices(),
            np.repeat(np.array([group_of[pool] for pool in pools], int), widths),
            np.repeat(np.array([number for number, _ in blocks], int), widths),
            np.repeat(np.array([inputs.geometric for _, inputs in blocks], bool), widths),
            present,
            placing @ _beta(numbers, filled, catalogue) if self.untouched else None,
        )

    def report(self, weights: Array | None = None) -> pd.DataFrame:
        """Return each column's type, what was made of it and, if given, its weight."""
        report = pd.DataFrame(
            [(plan.name, plan.kind, plan.note) for plan in self.plans],
            columns=["column", "type", "detail"],
        ).set_index("column")
        if weights is not None:
            report.insert(1, "weight", np.pad(weights, (0, len(report) - len(weights))))
        return report


def check_types(types: Mapping[Any, str] | None) -> None:
    if not isinstance(types, Mapping | None):
        raise TypeError(f"feature_types must be a dict of column to type, not {shown(types)}.")
    for name, kind in (types or {}).items():
        if kind not in TYPES:
            raise ValueError(
                f"{kind!r}, given for column {name!r}, is no feature type. "
                f"{suggestion(kind, TYPES)}"
            )


def fit_encoding(
    catalogue: Catalogue, types: Mapping[Any, str] | None = None, untouched: bool = False
) -> Encoding:
    check_types(types)
    given = {str(name): kind for name, kind in (types or {}).items()}
    for name in given.keys() - catalogue.columns.keys():
        raise ValueError(
            f"feature_types names {name!r}, which is no column. "
            f"{suggestion(name, catalogue.columns)}"
        )
    guess = _numeric_type if untouched else guess_type
    kinds = {
        name: (given[name], "as asked")
        if name in given
        else guess(name, column, name in catalogue.categorical)
        for name, column in catalogue.columns.items()
    }
    if untouched and (
        others := [
            name for name, kind in given.items() if kind not in ("number", "embedding", "ignore")
        ]
    ):
        raise ValueError(
            f"encode=False takes numbers as they are, so {some(others)} cannot have another type."
        )

    families = defaultdict(list)
    for name, (kind, _) in kinds.items():
        column = catalogue.columns[name]
        is_plain = isinstance(column, np.ndarray) and column.ndim == 1
        if is_plain and (
            kind == "embedding" or (kind == "number" and name not in given and not untouched)
        ):
            families[kind, re.sub(r"\d+", "#", name)].append(name)
    spread = [
        names
        for (kind, _), names in families.items()
        if kind == "embedding" or len(names) > MOST_SEPARATE_NUMBERS
    ]
    members = {name for names in spread for name in names}
    separate = {name: found for name, found in kinds.items() if name not in members}
    # Splines of very many columns would cost more than they add.
    splines = sum(kind == "number" for kind, _ in separate.values()) <= MOST_SEPARATE_NUMBERS
    plans = [
        _plan([name], kind, note, catalogue, splines) for name, (kind, note) in separate.items()
    ]
    return Encoding(
        plans + [_plan(names, "embedding", "", catalogue, splines) for names in spread], untouched
    )


def _plan(
    sources: list[str], kind: str, note: str, catalogue: Catalogue, splines: bool
) -> ColumnPlan:
    name = sources[0] if len(sources) == 1 else f"{sources[0]} to {sources[-1]}"
    if kind == "ignore":
        return ColumnPlan(name, sources, kind, note, "", [])
    column = _gathered(ColumnPlan(name, sources, kind, "", "", []), catalogue)
    spelling = find_spelling(name, kind, column)
    with _blaming(name):
        values = read_values(kind, spelling, column)
        coders = [_fit_coder(kind, part, splines) for part in values]
    note = "; ".join(_describe(kind, coder) for coder in coders)
    return ColumnPlan(name, sources, kind, note, spelling, coders)


def _fit_coder(kind: str, values: Any, splines: bool) -> Coder:
    if isinstance(values, list):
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


def _describe(kind: str, coder: Coder) -> str:
    if isinstance(coder, NumberCoder):
        ends = coder.knots[[0, -1]] if kind == "number" else np.floor(coder.knots[[0, -1]])
        return f"{'' if kind == 'number' else 'years '}{ends[0]:g} to {ends[1]:g}"
    if isinstance(coder, TokenCoder):
        noun = {"category": "values", "tags": "tags"}.get(kind, "words")
        return f"{len(coder.vocabulary):,} shared {noun}"
    if isinstance(coder, FlagCoder):
        return f"{coder.usual:.0%} true"
    return f"{len(coder.scale if isinstance(coder, SparseCoder) else coder.centre):,} dimensions"


def _gathered(plan: ColumnPlan, catalogue: Catalogue) -> Column:
    blank = np.full(len(catalogue.ids), np.nan)
    columns = [catalogue.columns.get(source, blank) for source in plan.sources]
    if len(columns) > 1:
        return np.column_stack([read_values("number", ".", column)[0] for column in columns])
    if plan.kind == "embedding" and plan.coders and not filled_rows(columns[0]).any():
        coder = plan.coders[0]
        width = len(coder.centre) if isinstance(coder, EmbeddingCoder) else len(coder.scale)  # type: ignore[union-attr]
        return np.full((len(blank), width), np.nan)
    return columns[0]


def _check_sources(sources: list[str], catalogue: Catalogue) -> None:
    absent = [source for source in sources if source not in catalogue.columns]
    if absent and len(absent) == len(sources):
        raise ValueError(
            f"The new items have the columns {some(catalogue.columns)}, but the model uses "
            f"{some(sources)}. "
            "Give them in the form that was fitted."
        )
    if absent:
        warn(f"The new items lack the columns {some(absent)}, which count as missing.")


def _warn_of_unread_cells(plan: ColumnPlan, column: Column, values: Any) -> None:
    if isinstance(column, list) and plan.kind in ("number", "flag", "date", "embedding"):
        unread = [column[row] for row in np.flatnonzero(filled_rows(column) & ~filled_rows(values))]
        if unread:
            warn(
                f"Column {plan.name!r} has {len(unread):,} cells that are no {plan.kind} and count "
                f"as missing, such as {some(unread)}."
            )


def _numeric_type(name: str, column: Column, categorical: bool) -> tuple[str, str]:
    if isinstance(column, list):
        raise ValueError(
            f"encode=False takes only numbers, and column {name!r} has others. Drop it or use "
            "encode=True."
        )
    return "embedding" if column.ndim == 2 else "number", ""


def _beta(numbers: list[Any], filled: Array, catalogue: Catalogue) -> Array:
    dense = [part.toarray() if sparse.issparse(part) else part for part in numbers]
    beta = np.column_stack([np.zeros((len(filled), 0)), *dense])
    if len(gaps := np.flatnonzero(np.isnan(beta).any(axis=1) & filled)):
        raise ValueError(
            f"encode=False needs every number, and item {shown(catalogue.ids[gaps[0]])} lacks one. "
            "Fill it in or use encode=True."
        )
    return np.nan_to_num(beta)


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(
            f"Cannot use column {name!r}: {error}. Correct it, or give it another type in "
            "feature_types."
        ) from None

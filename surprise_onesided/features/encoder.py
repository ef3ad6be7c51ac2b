"""The fitted encoder of a whole feature table."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.features import Features
from ..core.numerics.arrays import Array
from ..data.limits import MOST_COLUMNS
from ..support.messages import shown, some, warn
from .catalogue import Catalogue
from .coders import Coder, EmbeddingCoder, Inputs, SparseCoder
from .column_values import filled_rows, read_values
from .columns import Column, check_width

# For each column, by name, the values that each of its coders takes.
ReadValues = dict[str, list[Any]]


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
class FeatureEncoder:
    """Turns any catalogue with the same columns into features.

    With `untouched`, the numbers are also passed on as β just as they are.
    """

    plans: list[ColumnPlan]
    untouched: bool

    def features(
        self, catalogue: Catalogue, positions: Array, n_items: int, read: ReadValues | None = None
    ) -> Features:
        """Encode the catalogue, whose rows go to `positions` among `n_items` rows.

        `read` has the values that planning has already read from this catalogue.
        """
        _check_columns(self.plans, catalogue)
        blocks: list[tuple[int, Inputs]] = []
        filled, numbers = np.zeros(len(positions), bool), []
        for number, plan in enumerate(self.plans):
            if not plan.coders:
                continue
            column, first = gathered(plan.sources, catalogue), plan.coders[0]
            if isinstance(first, EmbeddingCoder | SparseCoder) and not filled_rows(column).any():
                column = np.full((len(positions), first.width), np.nan)
            filled |= filled_rows(column)
            with blaming(plan.name):
                values = read[plan.name] if read else read_values(plan.kind, plan.spelling, column)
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
            (placing @ stacked).tocsc().tocsr(),
            np.repeat(np.array([group_of[pool] for pool in pools], int), widths),
            np.repeat(np.array([number for number, _ in blocks], int), widths),
            np.repeat(np.array([inputs.geometric for _, inputs in blocks], bool), widths),
            present,
            placing @ _beta(numbers, filled, catalogue) if self.untouched else None,
        )

    @property
    def n_inputs(self) -> int:
        """The width of the matrix that `features` gives."""
        return sum(coder.n_inputs for plan in self.plans for coder in plan.coders)

    @property
    def n_untouched(self) -> int:
        """The number of coordinates that are passed on as they are."""
        coders = (plan.coders[0] for plan in self.plans if plan.coders and self.untouched)
        return sum(getattr(coder, "width", 1) for coder in coders)

    def blank(self, n_items: int) -> Features:
        """Return the rows of items that have no features."""
        labels = np.zeros(self.n_inputs, int)
        return Features(
            sparse.csr_array((n_items, self.n_inputs), dtype=np.float32),
            labels,
            labels,
            labels > 0,
            np.zeros(n_items, bool),
            np.zeros((n_items, self.n_untouched)) if self.untouched else None,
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


def gathered(sources: list[str], catalogue: Catalogue) -> Column:
    """Return one column, or several as the rows of an embedding. An absent one is blank."""
    blank = np.full(len(catalogue.ids), np.nan)
    columns = [catalogue.columns.get(source, blank) for source in sources]
    if len(columns) > 1:
        return np.column_stack([read_values("number", ".", column)[0] for column in columns])
    return columns[0]


def _check_columns(plans: list[ColumnPlan], catalogue: Catalogue) -> None:
    sources = [source for plan in plans if plan.coders for source in plan.sources]
    absent = [source for source in sources if source not in catalogue.columns]
    if absent and len(absent) == len(sources):
        raise ValueError(
            f"The new rows have the columns {some(catalogue.columns)}, but the model uses "
            f"{some(sources)}. Give them in the form that was fitted."
        )
    if absent:
        warn(f"The new rows lack the columns {some(absent)}, which count as missing.")
    known = {source for plan in plans for source in plan.sources}
    if extra := [name for name in catalogue.columns if name not in known]:
        warn(f"The model was fitted without the columns {some(extra)}, so it ignores them.")


def _warn_of_unread_cells(plan: ColumnPlan, column: Column, values: Any) -> None:
    if isinstance(column, list) and plan.kind in ("number", "flag", "date", "embedding"):
        unread = [column[row] for row in np.flatnonzero(filled_rows(column) & ~filled_rows(values))]
        if unread:
            warn(
                f"Column {plan.name!r} has {len(unread):,} cells that are no {plan.kind} and count "
                f"as missing, such as {some(unread)}."
            )


def _beta(numbers: list[Any], filled: Array, catalogue: Catalogue) -> Array:
    for part in filter(sparse.issparse, numbers):
        check_width(part.shape[1], MOST_COLUMNS, "encode=False would make {:,} columns dense")
    dense = [part.toarray() if sparse.issparse(part) else part for part in numbers]
    beta = np.column_stack([np.zeros((len(filled), 0)), *dense])
    if len(gaps := np.flatnonzero(np.isnan(beta).any(axis=1) & filled)):
        raise ValueError(
            f"encode=False needs every number, and item {shown(catalogue.ids[gaps[0]])} lacks one. "
            "Fill it in or use encode=True."
        )
    return np.nan_to_num(beta)


@contextmanager
def blaming(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(
            f"Cannot use column {name!r}: {error}. Correct it, or give it another type in "
            "feature_types."
        ) from None

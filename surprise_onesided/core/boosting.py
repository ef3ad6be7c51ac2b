"""Adding up block averages, one pair of partitions per round."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Array
from .chain import Chain, KeptTables, kernel_rows
from .coordinates import Points
from .partitions import Partitions
from .ratings import Ratings
from .recipes import Recipe
from .tables import LARGEST_ENTRY, PLAIN_WEIGHT, fit_round
from .threads import Workers

BATCH = 16
# One round can move a prediction by this many standard deviations, times the step.
_REACH = 4.0
# A finer unit than this step needs could overflow the sums.
_FINEST_STEP = 0.005


@dataclass(frozen=True)
class Task:
    """Residuals to explain, and where their users and items lie."""

    residuals: Ratings
    users: Points
    items: Points
    user_weights: Array
    spread: float


@dataclass(frozen=True)
class _Batch:
    user_partitions: Partitions
    item_partitions: Partitions
    clusters: Array
    bins: Array
    item_tables: Array
    block_tables: Array
    block_shares: Array


class Booster:
    """A running fit.

    A trial records the squared error on `held` after every round; a real run fills `kept`.
    """

    def __init__(
        self,
        task: Task,
        recipe: Recipe,
        step: float,
        rng: np.random.Generator,
        workers: Workers,
        held: Ratings | None = None,
        kept: KeptTables | None = None,
    ) -> None:
        self._task, self._recipe, self._rng, self._workers = task, recipe, rng, workers
        self.steps = step * np.array(recipe.rates)
        self.unit = task.spread * max(step, _FINEST_STEP) * _REACH / LARGEST_ENTRY
        train = task.residuals
        if held is None:
            held = Ratings(
                np.zeros_like(train.starts), train.items[:0], train.values[:0], train.n_items
            )
        self._train, self._held = kernel_rows(train, self.unit), kernel_rows(held, self.unit)
        self._weights = np.maximum(np.rint(task.user_weights * PLAIN_WEIGHT), 1).astype(np.int64)
        self._kept = kept or KeptTables(np.full(train.n_users, -1), np.empty((0, 0, 0), np.int8))
        self.errors = [self._held_error()]
        self._user_scales = task.users.scales(recipe.user_weights)
        self._item_scales = task.items.scales(recipe.item_weights)

    def advance(self, rounds: int) -> _Batch:
        task, recipe = self._task, self._recipe
        user_partitions, clusters = self._cut(
            task.users, self._user_scales, rounds, recipe.n_clusters
        )
        item_partitions, bins = self._cut(task.items, self._item_scales, rounds, recipe.n_bins)
        item_tables = np.empty((rounds, recipe.n_clusters, bins.shape[1]), np.int8)
        block_tables = np.empty((rounds, recipe.n_clusters, recipe.n_bins), np.int8)
        block_shares = np.empty(block_tables.shape, np.float32)
        data = self._train, self._held, self._weights
        settings = self.steps, np.array(recipe.shrinkages, np.float64)
        for t in range(rounds):
            tables = (
                item_tables[t],
                block_tables[t],
                block_shares[t],
                (*self._kept, len(self.errors) - 1),
            )
            self._fit_round(*data, clusters[t], bins[t], *settings, *tables)
            self.errors.append(self._held_error())
        return _Batch(
            user_partitions,
            item_partitions,
            clusters,
            bins,
            item_tables,
            block_tables,
            block_shares,
        )

    def _fit_round(self, *arguments: Any) -> None:
        self._workers.over_range(
            lambda first, last: fit_round(first, last, *arguments),
            self._recipe.n_clusters,
            work=len(self._task.residuals),
        )

    def _cut(
        self, points: Points, scales: Array, rounds: int, parts: int
    ) -> tuple[Partitions, Array]:
        sample = max(self._recipe.sample, 3 * parts)
        partitions = Partitions.draw(
            points.values, scales, points.counts, (rounds, parts), sample, self._rng
        )
        return partitions, partitions.assign(points.values, self._workers)

    def _held_error(self) -> float:
        left = self._held[2].astype(np.float64)
        return float(left @ left) * (self.unit / self._task.spread) ** 2


def fit_chain(
    task: Task,
    recipe: Recipe,
    rounds: int,
    step: float,
    rng: np.random.Generator,
    workers: Workers,
    report: Callable[[float], None],
) -> tuple[Chain, KeptTables]:
    """Run `rounds` rounds and keep their tables, laid out for reading by user and by item."""
    kept = KeptTables.empty(task.users.counts, rounds, recipe.n_bins)
    booster = Booster(task, recipe, step, rng, workers, kept=kept)
    n_users, n_items = task.residuals.n_users, task.residuals.n_items
    clusters, bins = np.empty((n_users, rounds), np.uint8), np.empty((n_items, rounds), np.uint8)
    item_tables = np.empty((n_items if recipe.rates[1] else 0, rounds, recipe.n_clusters), np.int8)
    block_tables = np.empty((rounds, recipe.n_clusters, recipe.n_bins), np.int8)
    block_shares = np.empty(block_tables.shape, np.float32)
    user_partitions, item_partitions = [], []
    for first in range(0, max(rounds, 1), BATCH):
        span = slice(first, min(first + BATCH, rounds))
        batch = booster.advance(span.stop - first)
        clusters[:, span], bins[:, span] = batch.clusters.T, batch.bins.T
        block_tables[span], block_shares[span] = batch.block_tables, batch.block_shares
        if len(item_tables):
            item_tables[:, span] = batch.item_tables.transpose(2, 0, 1)
        user_partitions.append(batch.user_partitions)
        item_partitions.append(batch.item_partitions)
        report(span.stop / max(rounds, 1))
    chain = Chain(
        Partitions.joined(user_partitions),
        Partitions.joined(item_partitions),
        clusters,
        bins,
        item_tables,
        block_tables,
        block_shares,
        user_step=float(booster.steps[0]),
        user_shrinkage=float(recipe.shrinkages[0]),
        unit=booster.unit,
    )
    return chain, kept

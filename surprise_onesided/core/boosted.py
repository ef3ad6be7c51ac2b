"""Boosted mode, fitted: one chain of rounds for rated items and one for new items."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from .arrays import Array, with_rows
from .baseline import Baseline
from .chain import Chain, ChainReader, KeptTables, Residuals
from .coordinates import Placer, side_by_side
from .features import Features
from .model import DERIVED, Model
from .predictor import distances_from
from .ratings import Ratings
from .threads import Workers


def path_residuals(
    rows: Ratings, users: Array | None, baseline: Baseline, featured: Array, cold: bool
) -> Ratings:
    """Return what a chain has to explain.

    The chain for new items learns from ratings as if their items were new too: their own
    biases are left in, as nothing would take them out of a new item's ratings.
    """
    if cold:
        return baseline.as_if_cold().residuals(rows.among(featured), users)
    return baseline.residuals(rows.among(baseline.rated), users)


@dataclass(frozen=True)
class BoostedModel(Model):
    """Both chains, and what it takes to place more users and items in them.

    Attributes
    ----------
    learned_biases
        Whether the baseline's user and item parts come from the factors.
    user_points, item_points, feature_points
        Weighted coordinates, kept only to find similar users and items.
    readers
        For the warm chain and then, if there is one, the cold chain.
    """

    placer: Placer
    learned_biases: bool
    warm: Chain
    cold: Chain | None
    user_points: Array
    item_points: Array
    feature_points: Array
    user_scales: Array
    feature_scales: Array
    readers: tuple[ChainReader, ...] = field(default=(), metadata=DERIVED)

    @cached_property
    def scorable(self) -> Array:
        return self.baseline.rated | (self.featured & (self.cold is not None))

    def prepared(self, workers: Workers) -> Self:
        counts = self.ratings.user_counts
        for (chain, _), items in zip(
            self._paths(), (self.baseline.rated, self.featured), strict=False
        ):
            chain.check(len(counts), items)
        kept = workers.map(lambda path: KeptTables.replayed(*path, counts, workers), self._paths())
        return self.keeping(kept)

    def keeping(self, tables: Iterable[KeptTables]) -> Self:
        """Return the model ready to predict, given the kept tables of each chain."""
        paths = zip(self._paths(), tables, strict=True)
        return replace(self, readers=tuple(ChainReader(*path, kept) for path, kept in paths))

    def interactions(self, users: Array, items: Array, workers: Workers) -> Array:
        blocks, cold = np.empty(len(users)), ~self.baseline.rated[items]
        for reader, at in zip(self.readers, (~cold, cold), strict=False):
            blocks[at] = reader.pairs(users[at], items[at], workers)
        return blocks

    def interaction(self, user: int, item: int) -> float:
        return self.readers[not self.baseline.rated[item]].one(user, item)

    def interaction_grid(self, users: Array, items: Array) -> Array:
        blocks, cold = np.empty((len(users), len(items))), ~self.baseline.rated[items]
        for reader, at in zip(self.readers, (~cold, cold), strict=False):
            if at.any():
                blocks[:, at] = reader.grid(users, items[at])
        return blocks

    def influences(self, user: int, item: int) -> Array:
        items, amounts = self.readers[not self.baseline.rated[item]].influences(user, item)
        own = self.ratings.of_users(np.array([user])).items
        return with_rows(np.zeros(len(own)), np.searchsorted(own, items), amounts)

    def user_distances(self, user: int) -> Array:
        return distances_from(self.user_points, user)

    def item_distances(self, item: int) -> Array:
        if not self.baseline.rated[item]:
            return distances_from(self.feature_points, item, self.featured)
        distances = np.full(self.ratings.n_items, np.inf)
        distances[: len(self.item_points)] = distances_from(self.item_points, item)
        return np.where(self.baseline.rated, distances, np.inf)

    def _placing_users(self, users: Array, rows: Ratings, workers: Workers) -> Self:
        groups, _ = self.placer.users(rows, self.baseline, users, workers)
        points, baseline = side_by_side(groups), self.baseline
        if self.learned_biases:
            biases = self.placer.spread * groups["bias"][:, 0].astype(np.float64)
            baseline = replace(baseline, user=with_rows(baseline.user, users, biases))
        placed = replace(
            self,
            baseline=baseline,
            warm=self.warm.with_users(users, points, workers),
            cold=self.cold and self.cold.with_users(users, points, workers),
            user_points=with_rows(self.user_points, users, points * self.user_scales),
        )
        return placed.keeping(reader.kept.without(users) for reader in self.readers)

    def _placing_items(self, items: Array, features: Features) -> Self:
        points = side_by_side(self.placer.items(features))
        placed = replace(
            self,
            placer=self.placer.with_items(items, features),
            cold=self.cold and self.cold.with_items(items, points),
            feature_points=with_rows(self.feature_points, items, points * self.feature_scales),
        )
        return placed.keeping(reader.kept for reader in self.readers)

    def _paths(self) -> list[tuple[Chain, Residuals]]:
        # Not `self`, or every model would keep all the ones before it alive.
        ratings, baseline, featured = self.ratings, self.baseline, self.featured

        def residuals_of(cold: bool) -> Residuals:
            return lambda users: path_residuals(
                ratings.of_users(users), users, baseline, featured, cold
            )

        chains = enumerate((self.warm, self.cold))
        return [(chain, residuals_of(bool(cold))) for cold, chain in chains if chain]

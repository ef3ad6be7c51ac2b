"""What the baselines learn."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..core.arrays import Array, slices
from ..core.baseline import Baseline
from ..core.predictor import Predictor, distances_from
from ..core.profiles import kernel_values
from ..core.ratings import Ratings
from ..core.threads import SERIAL, Workers

_PAIRS_AT_ONCE = 4096


@dataclass(frozen=True)
class LowRank(Predictor):
    user_vectors: Array
    item_vectors: Array

    @classmethod
    def of(
        cls,
        ratings: Ratings,
        baseline: Baseline,
        chosen: dict[str, Any],
        users: Array,
        items: Array,
    ) -> Self:
        return cls(ratings, baseline, np.zeros(ratings.n_items, bool), chosen, users, items)

    @cached_property
    def scorable(self) -> Array:
        return self.baseline.rated

    def interactions(self, users: Array, items: Array, workers: Workers) -> Array:
        return products(self.user_vectors, self.item_vectors, users, items)

    def user_distances(self, user: int) -> Array:
        return distances_from(self.user_vectors, user)

    def item_distances(self, item: int) -> Array:
        return distances_from(self.item_vectors, item)


def products(user_vectors: Array, item_vectors: Array, users: Array, items: Array) -> Array:
    """Return each pair's dot product."""
    found = np.empty(len(users))
    for piece in slices(len(users), _PAIRS_AT_ONCE):
        found[piece] = (user_vectors[users[piece]] * item_vectors[items[piece]]).sum(1, np.float64)
    return found


@dataclass(frozen=True)
class RowWindows(Predictor):
    """Each user's residuals, averaged over a window around the item."""

    beta: Array
    residuals: Ratings

    def interactions(self, users: Array, items: Array, workers: Workers) -> Array:
        averages = np.empty(len(users))
        for piece in slices(len(users), _PAIRS_AT_ONCE):
            own = self.residuals.of_users(users[piece])
            offsets = np.abs(self.beta[own.items] - self.beta[items[piece]][own.users])
            kernel = self.chosen["kernel"]
            distances = offsets.max(1) if kernel == "box" else np.sqrt((offsets**2).sum(1))
            weights = kernel_values(distances, self.chosen["bandwidth"], kernel)
            sums, totals = (
                np.bincount(own.users, part, own.n_users)
                for part in (weights * own.values, weights)
            )
            averages[piece] = sums / np.where(totals > 0, totals, np.nan)
        return averages

    def user_distances(self, user: int) -> Array:
        users, items = np.arange(self.ratings.n_users), np.flatnonzero(self.featured)
        items = items[:: len(items) // 32 + 1]
        curves = self.estimates(users.repeat(len(items)), np.tile(items, len(users)), SERIAL)[0]
        return distances_from(curves.reshape(len(users), -1), user)

    def item_distances(self, item: int) -> Array:
        return distances_from(self.beta, item, self.featured)

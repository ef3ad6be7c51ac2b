"""A fitted matrix factorisation."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...support.caching import cached_property
from ..biases import BiasModel
from ..numerics.arrays import Array, slices
from ..numerics.threads import Workers
from ..rating_model import RatingModel
from ..ratings import Ratings
from ..scorer import distances_from

_PAIRS_AT_ONCE = 4096


@dataclass(frozen=True)
class LowRank(RatingModel):
    """Biases plus the product of a user's and an item's vector."""

    user_vectors: Array
    item_vectors: Array

    @classmethod
    def of(
        cls,
        ratings: Ratings,
        biases: BiasModel,
        chosen: dict[str, Any],
        users: Array,
        items: Array,
    ) -> Self:
        return cls(ratings, np.zeros(ratings.n_items, bool), chosen, biases, users, items)

    @cached_property
    def scorable(self) -> Array:
        return self.biases.rated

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

"""Coordinates from who rated what, whatever the ratings were."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, leading_directions, ratio
from .ratings import Ratings

_RANK = 24
_DEGREE_POWER = 0.25


@dataclass(frozen=True)
class Exposure:
    """Singular vectors of the degree-normalised rating pattern, and the log count.

    Each row is a direction of unit length with the log count as its last entry.
    """

    projection: Array
    count_range: tuple[int, int]

    def of_users(self, ratings: Ratings) -> Array:
        directions = ratings.matrix(np.ones(len(ratings), np.float32)) @ self.projection
        # Regressions on the count are not to be extrapolated for a newcomer.
        return _coordinates(directions, np.clip(ratings.user_counts, *self.count_range))


def fit_exposure(ratings: Ratings, rng: np.random.Generator) -> tuple[Exposure, Array]:
    """Return the map for users and the items' coordinates."""
    user_weights = (ratings.user_counts + 1.0) ** -_DEGREE_POWER
    item_weights = (ratings.item_counts + 1.0) ** -_DEGREE_POWER
    entries = (user_weights[ratings.users] * item_weights[ratings.items]).astype(np.float32)
    strengths, vectors = leading_directions(ratings.matrix(entries), _RANK + 1, rng)
    strengths, vectors = strengths[1:], vectors[:, 1:]  # The first only restates the counts.
    projection = (vectors * item_weights[:, None] / strengths).astype(np.float32)
    counts = ratings.user_counts[ratings.user_counts > 0]
    exposure = Exposure(projection, (int(counts.min()), int(counts.max())))
    return exposure, _coordinates(vectors, ratings.item_counts)


def _coordinates(directions: Array, counts: Array) -> Array:
    lengths = np.sqrt(np.einsum("ij,ij->i", directions, directions))[:, None]
    return np.hstack([ratio(directions, lengths), np.log1p(counts)[:, None]], dtype=np.float32)

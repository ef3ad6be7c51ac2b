"""Each user's own ratings, averaged over a window of β."""

from dataclasses import dataclass

import numpy as np

from ..coordinates.profiles import kernel_values
from ..numerics.arrays import Array, slices
from ..numerics.threads import SERIAL, Workers
from ..rating_model import RatingModel
from ..ratings import Ratings
from ..scorer import distances_from

_PAIRS_AT_ONCE = 4096
# Users are compared by their estimates for about this many items.
_COMPARED_ITEMS = 32


@dataclass(frozen=True)
class RowWindows(RatingModel):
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
        users, items = np.arange(self.ratings.n_users), np.flatnonzero(self.has_features)
        items = items[:: len(items) // _COMPARED_ITEMS + 1]
        curves = self.estimates(users.repeat(len(items)), np.tile(items, len(users)), SERIAL)[0]
        return distances_from(curves.reshape(len(users), -1), user)

    def item_distances(self, item: int) -> Array:
        return distances_from(self.beta, item, self.has_features)

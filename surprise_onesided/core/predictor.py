"""A baseline plus an interaction, and the order of falling back when either is missing."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from .arrays import Array
from .baseline import Baseline
from .ratings import Ratings
from .threads import SERIAL, Workers

UNKNOWN = -1
PATHS = (
    "rated_item",
    "new_item",
    "baseline",
    "user_mean",
    "item_mean",
    "item_features",
    "global_mean",
)
RATED_ITEM, NEW_ITEM, BASELINE, USER_MEAN, ITEM_MEAN, ITEM_FEATURES, GLOBAL_MEAN = range(len(PATHS))


@dataclass(frozen=True)
class Predictor(ABC):
    """Anything fitted that predicts ratings. It never changes, so threads can share it.

    The `interaction` methods take known users, and items that `scorable` marks. They give
    NaN where they have nothing to go on.

    Attributes
    ----------
    featured
        Marks the items that have features.
    chosen
        The value of every option, whether given or chosen.
    """

    ratings: Ratings
    baseline: Baseline
    featured: Array
    chosen: dict[str, Any]

    @cached_property
    def scorable(self) -> Array:
        return self.featured

    @abstractmethod
    def interactions(self, users: Array, items: Array, workers: Workers) -> Array:
        """Return what each pair adds to the baseline."""

    def interaction(self, user: int, item: int) -> float:
        return self.interactions(np.array([user]), np.array([item]), SERIAL).item()

    @abstractmethod
    def user_distances(self, user: int) -> Array:
        """Return the distance to every user, infinite where it is unknown."""

    @abstractmethod
    def item_distances(self, item: int) -> Array:
        """Return the distance to every item, infinite where it is unknown."""

    def prepared(self, workers: Workers) -> Self:
        """Return the predictor with the fields built that are not saved."""
        return self

    def parts(self, users: Array, items: Array, workers: Workers) -> tuple[list[Array], Array]:
        """Return the user, item, feature and interaction parts of each pair, and its path."""
        has_user, listed = users != UNKNOWN, items != UNKNOWN
        rated, featured = listed & self.baseline.rated[items], listed & self.featured[items]
        user = np.where(rated, self.baseline.user[users], self.baseline.cold_user[users]) * has_user
        interaction, scored = np.full(len(users), np.nan), has_user & listed & self.scorable[items]
        interaction[scored] = self.interactions(users[scored], items[scored], workers)
        answered = ~np.isnan(interaction)
        paths = np.select(
            [answered & rated, answered, has_user & (rated | featured), has_user, rated, featured],
            [RATED_ITEM, NEW_ITEM, BASELINE, USER_MEAN, ITEM_MEAN, ITEM_FEATURES],
            GLOBAL_MEAN,
        )
        item, features = self.baseline.item[items] * listed, self.baseline.features[items] * listed
        return [user, item, features, np.where(answered, interaction, 0)], paths

    def estimates(self, users: Array, items: Array, workers: Workers) -> tuple[Array, Array]:
        parts, paths = self.parts(users, items, workers)
        return sum(parts, np.full(len(users), self.baseline.mean)), paths

    def estimate(self, user: int, item: int) -> tuple[float, int]:
        """Return exactly what `estimates` would, without the overhead of arrays."""
        base = self.baseline
        if item == UNKNOWN or not (base.rated[item] or self.featured[item]):
            if user == UNKNOWN:
                return base.mean, GLOBAL_MEAN
            return base.mean + base.cold_user.item(user), USER_MEAN
        rated = base.rated.item(item)
        own = 0.0 if user == UNKNOWN else (base.user if rated else base.cold_user).item(user)
        estimate = base.mean + own + base.item.item(item) + base.features.item(item)
        if user == UNKNOWN:
            return estimate, ITEM_MEAN if rated else ITEM_FEATURES
        interaction = self.interaction(user, item) if self.scorable[item] else np.nan
        if interaction != interaction:
            return estimate, BASELINE
        return estimate + interaction, RATED_ITEM if rated else NEW_ITEM


def distances_from(points: Array, origin: int, known: Array | None = None) -> Array:
    """Return Euclidean distances between rows, infinite unless `known` marks both."""
    offsets = np.subtract(points, points[origin], dtype=np.float32)
    distances = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
    return distances if known is None else np.where(known & known[origin], distances, np.inf)


def nearest(distances: Array, origin: int, count: int) -> Array:
    """Return the positions of the smallest finite distances, leaving out `origin`."""
    order = np.argsort(distances, kind="stable")
    return order[(order != origin) & np.isfinite(distances[order])][:count]

"""The interface of every fitted model: it scores users against items."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .features import Features
from .numerics.arrays import Array
from .numerics.threads import Workers
from .ratings import Ratings

# The position of a user or an item that the model does not have.
UNKNOWN = -1


@dataclass(frozen=True)
class Scorer(ABC):
    """All that top-N lists, updates and saving need. It never changes, so threads can share it.

    Users and items are positions, counted from 0.

    Attributes
    ----------
    ratings
        What each user has rated.
    has_features
        Marks the items that have features.
    chosen
        The value of every option, whether given or chosen.
    """

    ratings: Ratings
    has_features: Array
    chosen: dict[str, Any]

    @property
    @abstractmethod
    def rated_in_fit(self) -> Array:
        """Marks the items that had ratings when the model was fitted."""

    @abstractmethod
    def score_grid(self, users: Array, items: Array) -> Array:
        """Return users × items, where higher is better. Only users may be UNKNOWN."""

    @abstractmethod
    def item_distances(self, item: int) -> Array:
        """Return the distance to every item, infinite where it is unknown."""

    def with_users(self, newer: Ratings, workers: Workers) -> Self:
        """Take in more ratings. Only their users' scores change."""
        raise NotImplementedError

    def with_items(self, items: Array, features: Features, workers: Workers) -> Self:
        """Take in items that the fit had no ratings of, with one row of `features` each."""
        raise NotImplementedError

    def prepared(self, workers: Workers) -> Self:
        """Return the model with the fields built that are not saved."""
        return self


def distances_from(points: Array, origin: int, known: Array | None = None) -> Array:
    """Return Euclidean distances between rows, infinite unless `known` marks both."""
    offsets = np.subtract(points, points[origin], dtype=np.float32)
    distances = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
    return distances if known is None else np.where(known & known[origin], distances, np.inf)


def nearest(distances: Array, origin: int, count: int) -> Array:
    """Return the positions of the smallest finite distances, leaving out `origin`."""
    order = np.argsort(distances, kind="stable")
    return order[(order != origin) & np.isfinite(distances[order])][:count]

"""Named numbers that say something about a user, an item or a pair of them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...support.caching import cached_property
from ..numerics.arrays import Array
from ..ratings import Ratings

# Pinned: a rating's weight falls by a factor e with every so many later ones by its user.
_RECENCY_SCALES = {"recent": 12.0, "latest": 2.5}


@dataclass
class Signals:
    """Arrays of users × items, of items, and of users, by name."""

    pairs: dict[str, Array] = field(default_factory=dict)
    items: dict[str, Array] = field(default_factory=dict)
    users: dict[str, Array] = field(default_factory=dict)

    def __or__(self, other: "Signals") -> "Signals":
        return Signals(self.pairs | other.pairs, self.items | other.items, self.users | other.users)

    def of_items(self, columns: Array) -> "Signals":
        """Return the signals of some of the items."""
        pairs = {name: grid[:, columns] for name, grid in self.pairs.items()}
        return Signals(
            pairs, {name: values[columns] for name, values in self.items.items()}, self.users
        )


class Columns(NamedTuple):
    """The `items` to score, and each of the model's items' place among them, or -1.

    If they `are_leading`, they are the model's first items, in order.
    """

    items: Array
    place: Array
    are_leading: bool

    @classmethod
    def of(cls, items: Array, n_items: int) -> "Columns":
        place = np.full(n_items, -1, np.int32)
        place[items] = np.arange(len(items))
        return cls(items, place, np.array_equal(items, np.arange(len(items))))

    def products(self, user_vectors: Array, item_vectors: Array) -> Array:
        """Return users × these items. Items past the end of `item_vectors` get 0."""
        count = len(self.items)
        if self.are_leading and count <= len(item_vectors):
            return user_vectors @ item_vectors[:count].T
        if len(user_vectors) < 16 and 4 * count > len(item_vectors):  # Cheaper than a copy.
            return self.take((user_vectors @ item_vectors.T).T).T
        return user_vectors @ self.take(item_vectors).T

    def take(self, values: Array) -> Array:
        """Return these items' rows, with zeros for those past the end. It may be a view."""
        if self.are_leading and len(self.items) <= len(values):
            return values[: len(self.items)]
        inside = self.items < len(values)
        taken = values[self.items * inside]
        taken[~inside] = 0
        return taken


@dataclass(frozen=True)
class Histories:
    """Some users' ratings, each with a weight. Only explanations use other weights than 1."""

    rows: Ratings
    weights: Array | None = None

    @property
    def n_users(self) -> int:
        return self.rows.n_users

    @cached_property
    def plain(self) -> sparse.csr_array:
        """Users × items, with 1 for each rating."""
        return self._matrix(np.ones(len(self.rows), np.float32))

    @cached_property
    def repeated(self) -> sparse.csr_array:
        """The same with the log of the values, which count clicks."""
        return self._matrix(np.log(self.rows.values))

    @cached_property
    def by_recency(self) -> dict[str, sparse.csr_array]:
        """The same with `exp(−later ratings / scale)`, for each scale."""
        later = later_ratings(self.rows)
        return {
            name: self._matrix(np.exp(-later / scale)) for name, scale in _RECENCY_SCALES.items()
        }

    def _matrix(self, values: Array) -> sparse.csr_array:
        weighted = values if self.weights is None else values * self.weights
        return self.rows.matrix(weighted.astype(np.float32, copy=False))


def later_ratings(rows: Ratings) -> Array:
    """Return how many of its user's ratings came after each. Of a tie, half count."""
    if not len(rows) or rows.times is None:
        return np.zeros(len(rows))
    order = np.lexsort((rows.times, rows.users))
    is_first = np.append(True, (np.diff(rows.times[order]) != 0) | (np.diff(rows.users) != 0))
    firsts = np.flatnonzero(is_first)
    middles = (firsts + np.append(firsts[1:], len(rows)) - 1) / 2
    later = np.empty(len(rows))
    later[order] = rows.starts[1:][rows.users] - 1 - middles[np.cumsum(is_first) - 1]
    return later


def leading_columns(matrix: sparse.csr_array, count: int) -> sparse.csr_array:
    """Return the matrix without the items that were added after the fit."""
    return matrix if matrix.shape[1] == count else matrix[:, :count]

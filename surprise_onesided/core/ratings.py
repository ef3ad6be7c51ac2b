"""The sparse rating matrix."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from ..support.caching import cached_property
from .numerics.arrays import Array


@dataclass(frozen=True)
class Ratings:
    """Ratings in compressed rows: by user, then by item, with no pair twice.

    User u has the `items` and `values` from `starts[u]` up to `starts[u + 1]`.
    """

    starts: Array
    items: Array
    values: Array
    n_items: int

    @classmethod
    def from_triples(
        cls, users: Array, items: Array, values: Array, shape: tuple[int, int]
    ) -> Self:
        """Sort the triples. A pair that comes more than once keeps its last value."""
        pairs = users.astype(np.int64) * shape[1] + items
        order = np.argsort(pairs, kind="stable")
        order = order[np.diff(pairs[order], append=-1) != 0]
        counts = np.bincount(users[order], minlength=shape[0])
        return cls(_starts(counts), items[order].astype(np.int32), values[order], shape[1])

    def __len__(self) -> int:
        return len(self.values)

    @property
    def n_users(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def users(self) -> Array:
        """The user of each rating."""
        return np.repeat(np.arange(self.n_users, dtype=np.int32), self.user_counts)

    @cached_property
    def user_counts(self) -> Array:
        return np.diff(self.starts)

    @cached_property
    def item_counts(self) -> Array:
        return np.bincount(self.items, minlength=self.n_items)

    def matrix(self, values: Array | None = None) -> sparse.csr_array:
        """Return the users × items matrix of the ratings, or of `values` in their places."""
        entries = self.values if values is None else values
        arrays = (entries, self.items, self.starts)
        return sparse.csr_array(arrays, shape=(self.n_users, self.n_items))

    def with_values(self, values: Array) -> Self:
        """Return the same pairs with other values."""
        return replace(self, values=values)

    def transposed(self) -> "Ratings":
        """Return the ratings by item, with the users in the place of items."""
        columns = self.matrix().tocsc()
        starts, users = columns.indptr.astype(np.int32), columns.indices.astype(np.int32)
        return Ratings(starts, users, columns.data, self.n_users)

    def where(self, kept: Array) -> "Ratings":
        """Keep the ratings that a mask marks. The shape stays."""
        counts = np.bincount(self.users[kept], minlength=self.n_users)
        return Ratings(_starts(counts), self.items[kept], self.values[kept], self.n_items)

    def of_users(self, users: Array) -> "Ratings":
        """Return the rows of `users`, numbered in that order."""
        counts = self.user_counts[users]
        starts = _starts(counts)
        picked = np.repeat(self.starts[users] - starts[:-1], counts) + np.arange(starts[-1])
        return Ratings(starts, self.items[picked], self.values[picked], self.n_items)

    def among(self, items: Array) -> "Ratings":
        """Keep the ratings of the items that a mask marks, which may be longer or shorter."""
        marked = np.zeros(max(self.n_items, len(items)), bool)
        marked[: len(items)] = items
        return replace(self.where(marked[self.items]), n_items=len(items))

    def updated(self, newer: "Ratings") -> "Ratings":
        """Merge in `newer`, whose shape is at least ours and whose values win."""
        ours = self.users.astype(np.int64) * newer.n_items + self.items
        theirs = newer.users.astype(np.int64) * newer.n_items + newer.items
        places = np.searchsorted(ours, theirs)
        added = np.append(ours, -1)[places] != theirs
        values = np.insert(self.values, places[added], 0)
        values[places + np.cumsum(added) - added] = newer.values
        counts = np.bincount(newer.users[added], minlength=newer.n_users)
        counts[: self.n_users] += self.user_counts
        items = np.insert(self.items, places[added], newer.items[added])
        return Ratings(_starts(counts), items, values, newer.n_items)


def _starts(counts: Array) -> Array:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int32)

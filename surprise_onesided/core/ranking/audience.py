"""The signal from user attributes: how much more often users like this one like an item."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..numerics.arrays import Array
from ..numerics.directions import leading_directions
from ..ratings import Ratings
from .signals import Columns, Signals

_RANK = 48
# The ridge penalty, in users.
_PENALTY = 120.0
_MOST_SAMPLED_USERS = 100_000


@dataclass(frozen=True)
class Audience:
    """A ridge regression of who liked each item on the principal components of the attributes.

    A user's vector is `attributes @ axes − centre`, or 0 if they have no attributes.
    """

    axes: Array
    centre: Array
    item_vectors: Array

    def signals(
        self, attributes: sparse.csr_array, columns: Columns, liked_counts: Array
    ) -> Signals:
        """Return each item's expected count of likes, were all users like this one."""
        expected = columns.products(_vectors(attributes, self.axes, self.centre), self.item_vectors)
        expected += liked_counts
        return Signals({"audience": expected})


def fit_audience(
    liked: Ratings, attributes: sparse.csr_array, rng: np.random.Generator
) -> Audience:
    """Regress who liked each item on `attributes`, which has a row per user."""
    sample = attributes[:: attributes.shape[0] // _MOST_SAMPLED_USERS + 1]
    axes = leading_directions(sample, _RANK, rng)[1]
    centre = (
        attributes.sum(axis=0) @ axes / (np.count_nonzero(np.diff(attributes.indptr)) or 1)
    ).astype(np.float32)
    vectors = _vectors(attributes, axes, centre)
    system = vectors.T @ vectors + _PENALTY * np.eye(axes.shape[1])
    sums = liked.matrix(np.ones(len(liked), np.float32)).T @ vectors
    item_vectors = np.linalg.solve(system, sums.T).T * liked.n_users
    return Audience(axes, centre, item_vectors.astype(np.float32, order="C"))


def _vectors(attributes: sparse.csr_array, axes: Array, centre: Array) -> Array:
    return (attributes @ axes - centre * (np.diff(attributes.indptr) > 0)[:, None]).astype(
        np.float32
    )

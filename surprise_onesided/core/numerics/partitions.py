"""Many coarse agglomerative partitions of one set of points."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from .arrays import Array, slices, weighted_draws
from .jit import compiled
from .threads import SERIAL, Workers

# The number of random directions that a partition looks at.
_PROJECTED = 6
_FAR = 1e37  # Fast maths does not allow infinity.
_POINTS_AT_ONCE = 1024
_PARTITIONS_AT_ONCE = 32


@dataclass(frozen=True)
class Partitions:
    """Each partition projects a point and gives it to the nearest of its centroids.

    `directions` is partitions × projected × coordinates, and `centroids` is
    partitions × parts × projected.
    """

    directions: Array
    centroids: Array

    @classmethod
    def draw(
        cls,
        points: Array,
        scales: Array,
        weights: Array,
        shape: tuple[int, int],
        sample: int,
        rng: np.random.Generator,
    ) -> Self:
        """Draw `shape[0]` partitions of `shape[1]` parts, each by Ward linkage on a sample."""
        count, parts = shape
        directions = rng.standard_normal((count, _PROJECTED, len(scales)), np.float32) * scales
        sampled = points[weighted_draws(weights, (count, max(sample, parts)), rng)]
        projected = directions @ sampled.transpose(0, 2, 1)
        return cls(directions, ward_centroids(projected, parts))

    @classmethod
    def joined(cls, pieces: Sequence[Self]) -> Self:
        """Return the partitions of all `pieces`, in order."""
        return cls(
            np.concatenate([piece.directions for piece in pieces]),
            np.concatenate([piece.centroids for piece in pieces]),
        )

    def assign(self, points: Array, workers: Workers = SERIAL) -> Array:
        """Return the part of each point in each partition, as partitions × points."""
        labels = np.empty((len(self.directions), len(points)), np.uint8)
        axes = tuple(range(self.centroids.shape[2]))
        pieces = slices(len(points), _POINTS_AT_ONCE)

        def label(start: int, stop: int) -> None:
            for piece in pieces[start:stop]:
                for some in slices(len(labels), _PARTITIONS_AT_ONCE):
                    directions = self.directions[some]
                    projected = directions.reshape(-1, points.shape[1]) @ points[piece].T
                    projected = projected.reshape(*directions.shape[:2], -1)
                    labels[some, piece] = _nearest(projected, self.centroids[some], axes)

        workers.over_range(label, len(pieces), work=labels.size * 4)
        return labels


def nearest_centroid(points: Array, centroids: Array) -> Array:
    """Return the position of each point's nearest centroid, for any number of centroids."""
    sizes = (centroids**2).sum(1)
    labels = np.empty(len(points), np.int32)
    for piece in slices(len(points), _POINTS_AT_ONCE):
        labels[piece] = (sizes - 2 * points[piece] @ centroids.T).argmin(1)
    return labels


def ward_centroids(samples: Array, parts: int) -> Array:
    """Cut Ward's linkage of each sample (samples × dimensions × points) at `parts` clusters.

    SciPy's linkage gives the same clusters, but its cost per call exceeds that of a whole
    boosting round, and it holds the GIL.
    """
    merged = np.array(samples, np.float32, order="C")
    _merge(merged, parts)
    return np.ascontiguousarray(merged[:, :, :parts].transpose(0, 2, 1))


@compiled(fastmath=True)
def _merge(samples: Array, parts: int) -> None:
    """Merge each sample's points in place, until its first `parts` are the centroids.

    The next pair is the one with the least `n_a n_b / (n_a + n_b) ‖a − b‖²`.
    """
    _, dimensions, count = samples.shape
    sizes, costs = np.empty(count, np.float32), np.empty(count, np.float32)
    # A merge only raises Ward's costs, so an outdated `cheapest` is still a lower bound.
    cheapest, partner = np.empty(count, np.float32), np.empty(count, np.int64)
    for sample in range(len(samples)):
        for j in range(count):
            sizes[j], cheapest[j], partner[j] = 1, 0, -1
        left = count
        while left > parts:
            a = 0
            for j in range(left):
                if cheapest[j] < cheapest[a]:
                    a = j
            b = partner[a]
            if b < 0:
                for j in range(left):
                    costs[j] = 0
                for x in range(dimensions):
                    here = samples[sample, x, a]
                    for j in range(left):
                        costs[j] += (samples[sample, x, j] - here) ** 2
                for j in range(left):
                    costs[j] *= sizes[a] * sizes[j] / (sizes[a] + sizes[j])
                b = 1 if a == 0 else 0
                for j in range(left):
                    if costs[j] < costs[b] and j != a:
                        b = j
                partner[a], cheapest[a] = b, costs[b]
                continue
            if b < a:
                a, b = b, a
            left -= 1
            share = sizes[b] / (sizes[a] + sizes[b])
            for x in range(dimensions):
                samples[sample, x, a] += share * (samples[sample, x, b] - samples[sample, x, a])
                samples[sample, x, b] = samples[sample, x, left]
            sizes[a] += sizes[b]
            sizes[b], cheapest[b], partner[b] = sizes[left], cheapest[left], partner[left]
            for j in range(left):
                if j == a or partner[j] == a or partner[j] == b:
                    partner[j] = -1
                elif partner[j] == left:
                    partner[j] = b


@compiled(fastmath=True)
def _nearest(projected: Array, centroids: Array, axes: tuple[int, ...]) -> Array:
    """Label the points. A tuple's length is known when compiling, so `axes` unrolls the loop."""
    partitions, _, count = projected.shape
    labels = np.empty((partitions, count), np.uint8)
    best, winner = np.empty(count, np.float32), np.empty(count, np.int32)
    for t in range(partitions):
        for j in range(count):
            best[j], winner[j] = _FAR, 0
        for part in range(centroids.shape[1]):
            for j in range(count):
                distance = np.float32(0)
                for x in range(len(axes)):
                    distance += (projected[t, x, j] - centroids[t, part, x]) ** 2
                winner[j] = part if distance < best[j] else winner[j]
                best[j] = min(distance, best[j])
        for j in range(count):
            labels[t, j] = winner[j]
    return labels

"""Many coarse agglomerative partitions of one set of points."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from .arrays import Array, weighted_draws
from .jit import compiled
from .lanes import LANES, fill_tile, filled, lane, load, n_tiles, store, where_less
from .threads import SERIAL, Workers
from .ward import ward_centroids

# Pinned: the number of random directions that a partition looks at. `_label` spells them out.
PROJECTED = 6
# Each NumPy call hands the GIL to any other thread and back, which costs more than the draws.
_DRAWN_AT_ONCE = 64


@dataclass(frozen=True)
class Partitions:
    """Each partition projects a point and gives it to the nearest of its centroids.

    `directions` is partitions × projected × coordinates, and `centroids` is
    partitions × parts × projected.
    """

    directions: Array
    centroids: Array

    @classmethod
    def joined(cls, pieces: Sequence[Self]) -> Self:
        """Return the partitions of all `pieces`, in order."""
        return cls(
            np.concatenate([piece.directions for piece in pieces]),
            np.concatenate([piece.centroids for piece in pieces]),
        )

    def assign(self, points: Array, workers: Workers = SERIAL) -> Array:
        """Return the part of each point in each partition, as partitions × points."""
        if self.directions.shape[1:] != (PROJECTED, points.shape[1]):
            raise ValueError("The partitions were drawn for other coordinates.")
        labels = np.empty((len(self.directions), len(points)), np.uint8)
        given = np.ascontiguousarray(points, np.float32), self.directions, self.centroids
        workers.over_range(
            lambda start, stop: _label(start, stop, *given, labels),
            n_tiles(len(points)),
            work=labels.size // 2,
        )
        return labels


class PartitionDrawer:
    """Draws partitions of so many `parts`, each by Ward's linkage on a weighted `sample`."""

    def __init__(
        self,
        points: Array,
        scales: Array,
        weights: Array,
        parts: int,
        sample: int,
        rng: np.random.Generator,
    ) -> None:
        self.points, self._scales, self._weights, self._rng = points, scales, weights, rng
        self._parts, self._sample = parts, max(sample, parts)
        self._directions: Array = np.zeros((0, PROJECTED, len(scales)), np.float32)
        self._sampled: Array = np.zeros((0, self._sample), np.int64)

    def draw(self, count: int) -> Partitions:
        """Return `count` more partitions."""
        if count > len(self._sampled):
            self._restock(max(count, _DRAWN_AT_ONCE))
        directions, sampled = self._directions[:count], self._sampled[:count]
        self._directions, self._sampled = self._directions[count:], self._sampled[count:]
        centroids = np.empty((count, self._parts, PROJECTED), np.float32)
        ward_centroids(self.points, sampled, directions, centroids)
        return Partitions(directions, centroids)

    def _restock(self, count: int) -> None:
        shape = count, PROJECTED, len(self._scales)
        self._directions = self._rng.standard_normal(shape, np.float32) * self._scales
        self._sampled = weighted_draws(self._weights, (count, self._sample), self._rng)


@compiled()
def _label(
    start: int,
    stop: int,
    points: Array,
    directions: Array,
    centroids: Array,
    labels: Array,
) -> None:
    """Label a tile of points at a time, one in each lane. The six projections stay in registers."""
    width = points.shape[1]
    tile = np.empty((width + 1, LANES), np.float32)
    # Measured from the first centroid, distances lose no digits to a large offset.
    offsets = np.empty(centroids.shape, np.float32)
    half_squares = np.empty(centroids.shape[:2], np.float32)
    for t in range(len(centroids)):
        for part in range(centroids.shape[1]):
            half_squares[t, part] = 0
            for x in range(PROJECTED):
                offsets[t, part, x] = centroids[t, part, x] - centroids[t, 0, x]
                half_squares[t, part] += offsets[t, part, x] * offsets[t, part, x] / 2
    for first in range(start * LANES, stop * LANES, LANES):
        count = fill_tile(tile, points, first)
        for t in range(len(directions)):
            a, b, c = (
                filled(centroids[t, 0, 0]),
                filled(centroids[t, 0, 1]),
                filled(centroids[t, 0, 2]),
            )
            d, e, f = (
                filled(centroids[t, 0, 3]),
                filled(centroids[t, 0, 4]),
                filled(centroids[t, 0, 5]),
            )
            for x in range(width):
                row = load(tile, x)
                a -= row * directions[t, 0, x]
                b -= row * directions[t, 1, x]
                c -= row * directions[t, 2, x]
                d -= row * directions[t, 3, x]
                e -= row * directions[t, 4, x]
                f -= row * directions[t, 5, x]
            best = winner = filled(0)
            for part in range(1, centroids.shape[1]):
                farther = half_squares[t, part] + a * offsets[t, part, 0]
                farther += b * offsets[t, part, 1]
                farther += c * offsets[t, part, 2]
                farther += d * offsets[t, part, 3]
                farther += e * offsets[t, part, 4]
                farther += f * offsets[t, part, 5]
                winner = where_less(farther, best, filled(part), winner)
                best = where_less(farther, best, farther, best)
            store(tile, width, winner)
            if count == LANES:  # A fixed length makes this one vector instruction.
                for j in range(LANES):
                    labels[t, np.uint32(first) + np.uint32(j)] = np.int32(lane(winner, j))
            else:
                for j in range(count):
                    labels[t, first + j] = tile[width, j]

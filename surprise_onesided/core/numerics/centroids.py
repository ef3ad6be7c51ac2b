"""Steps of k-means, for any number of centroids."""

import numpy as np

from .arrays import Array
from .jit import compiled
from .lanes import LANES, fill_tile, filled, load, store, where_less

_STEPS = 3


def nearest_centroid(points: Array, centroids: Array) -> Array:
    """Return the position of each point's nearest centroid."""
    if points.shape[1] != centroids.shape[1]:
        raise ValueError("The centroids were found for other coordinates.")
    if points.dtype != np.float32:  # A large offset must not take the digits.
        points, centroids = points - centroids[0], centroids - centroids[0]
    return _nearest(*(np.ascontiguousarray(part, np.float32) for part in (points, centroids)))


def means(points: Array, weights: Array, labels: Array) -> Array:
    """Return the weighted mean of each group of points."""
    weights = weights + 1e-9
    sums = np.zeros((labels.max() + 1, points.shape[1]))
    _add_up(np.ascontiguousarray(points), weights, labels.astype(np.int32, copy=False), sums)
    return (sums / np.bincount(labels, weights)[:, None]).astype(points.dtype)


def settled(points: Array, weights: Array, labels: Array) -> Array:
    """Take a few steps of weighted k-means, as long as no cluster empties."""
    for _ in range(_STEPS):
        centroids = means(points, weights, labels)
        moved = nearest_centroid(points, centroids)
        if not np.bincount(moved, minlength=len(centroids)).all():
            break
        labels = moved
    return labels


@compiled()
def _nearest(points: Array, centroids: Array) -> Array:
    n_points, width = points.shape
    labels, tile = np.empty(n_points, np.int32), np.empty((width + 1, LANES), np.float32)
    for first in range(0, n_points, LANES):  # One point in each lane.
        count = fill_tile(tile, points, first)
        best, winner = filled(np.inf), filled(0)
        for part in range(len(centroids)):
            distance = filled(0)
            for x in range(width):
                offset = load(tile, x) - centroids[part, x]
                distance += offset * offset
            winner = where_less(distance, best, filled(part), winner)
            best = where_less(distance, best, distance, best)
        store(tile, width, winner)
        for j in range(count):
            labels[first + j] = tile[width, j]
    return labels


@compiled()
def _add_up(points: Array, weights: Array, labels: Array, sums: Array) -> None:
    for row in range(len(points)):
        label, weight = np.uint32(labels[row]), weights[row]
        for x in range(points.shape[1]):
            sums[label, x] += weight * points[row, x]

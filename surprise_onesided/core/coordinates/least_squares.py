"""One side of an alternating least squares step."""

import numpy as np

from ..numerics.arrays import Array
from ..numerics.jit import compiled
from ..numerics.threads import Workers
from ..ratings import Ratings

_CHUNK = 256


def improve_rows(
    rows: Array,
    ratings: Ratings,
    columns: Array,
    prior: tuple[Array, Array],
    workers: Workers,
    column_variances: Array | None = None,
    weights: tuple[Array | None, Array | None] = (None, None),
    sweeps: int = 3,
) -> tuple[Array, Array]:
    """Move each of `rows`, in place, toward the ridge regression of its ratings on `columns`.

    `prior` is each row's mean and each coordinate's precision. `weights` scale the ratings
    of each row and of each column. Returns the precision that the ratings give to every
    coordinate, and each row's expected sum of squared errors.
    """
    row_weights, column_weights = (
        np.ones(length, np.float32) if given is None else given.astype(np.float32)
        for given, length in zip(weights, (len(rows), len(columns)), strict=True)
    )
    roots = np.sqrt(column_weights)
    scaled = np.ascontiguousarray(columns * roots[:, None], np.float32)
    unsure = np.zeros_like(scaled)
    if column_variances is not None:
        unsure += column_variances * column_weights[:, None]
    mean, prior_precision = (np.ascontiguousarray(array, np.float32) for array in prior)
    precision, errors = np.empty_like(rows), np.empty(len(rows), np.float32)
    matrix = (ratings.starts.view(np.uint32), ratings.items.view(np.uint32), ratings.values)
    inputs = (*matrix, scaled, unsure, roots, row_weights, mean, prior_precision, sweeps)
    workers.over_range(
        lambda start, stop: _improve(start, stop, *inputs, rows, precision, errors),
        len(rows),
        work=len(ratings) * rows.shape[1] // 4,
    )
    return precision, errors


@compiled(fastmath=True)
def _improve(
    start: int,
    stop: int,
    starts: Array,
    items: Array,
    values: Array,
    columns: Array,
    unsure: Array,
    roots: Array,
    row_weights: Array,
    mean: Array,
    prior_precision: Array,
    sweeps: int,
    rows: Array,
    precision: Array,
    errors: Array,
) -> None:
    """For each row solve `(w Σ c cᵀ + Λ) x = w Σ c r + Λ mean`, over its rated columns c."""
    rank = columns.shape[1]
    gathered = np.empty((_CHUNK, rank), np.float32)
    part, gram = np.empty((rank, rank), np.float32), np.empty((rank, rank), np.float32)
    target, extra = np.empty(rank, np.float32), np.empty(rank, np.float32)
    for row in range(start, stop):
        error = np.float32(0)
        for x in range(rank):
            target[x] = extra[x] = 0
            for y in range(rank):
                gram[x, y] = 0
        for first in range(starts[row], starts[row + 1], _CHUNK):
            count = min(_CHUNK, starts[row + 1] - first)
            for j in range(count):
                item = items[first + j]
                value = values[first + j] * roots[item]
                error += value * value
                for x in range(rank):
                    gathered[j, x] = columns[item, x]
                    target[x] += columns[item, x] * value
                    extra[x] += unsure[item, x]
            np.dot(gathered[:count].T, gathered[:count], part)
            for x in range(rank):
                for y in range(rank):
                    gram[x, y] += part[x, y]
        weight = row_weights[row]
        for x in range(rank):
            gram[x, x] += extra[x]
            precision[row, x] = weight * gram[x, x]
        # Gauss-Seidel from the last solution: far cheaper than a factorisation per row.
        for sweep in range(sweeps + 1):
            for x in range(rank):
                slope = target[x]
                for y in range(rank):
                    slope -= gram[x, y] * rows[row, y]
                curvature = precision[row, x] + prior_precision[x]
                if sweep < sweeps:
                    pull = prior_precision[x] * (mean[row, x] - rows[row, x])
                    rows[row, x] += (weight * slope + pull) / curvature
                else:
                    error += gram[x, x] / curvature - rows[row, x] * (target[x] + slope)
        errors[row] = max(error, 0)

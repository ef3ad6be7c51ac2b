"""Array types and small helpers that the whole core uses."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Array | sparse.csr_array

# Extra random directions and power iterations make the leading directions accurate.
_OVERSAMPLING, _POWER_ITERATIONS = 8, 4


def with_rows(array: Array, rows: Array, values: Array | float) -> Array:
    """Return a copy with `rows` set to `values`, grown with zeros where it is too short."""
    length = max(len(array), int(rows.max(initial=-1)) + 1)
    grown = np.zeros((length, *array.shape[1:]), array.dtype)
    grown[: len(array)] = array
    grown[rows] = values
    return grown


def ratio(total: Array, count: Array) -> Array:
    """Divide, giving 0 where the count is 0."""
    return total / np.where(count > 0, count, np.inf)


def slices(length: int, size: int) -> list[slice]:
    """Cut `range(length)` into consecutive pieces of at most `size`."""
    size = max(size, 1)
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


def leading_directions(matrix: Matrix, rank: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return up to `rank` non-zero singular values and their right vectors, as columns.

    This is randomised subspace iteration. Unlike scikit-learn's, it never factorises
    anything as tall as the matrix, which is where the time goes with a million users.
    """
    width = min(rank + _OVERSAMPLING, *matrix.shape)
    if width == 0:
        return np.zeros(0), np.zeros((matrix.shape[1], 0), matrix.dtype)
    basis = rng.standard_normal((matrix.shape[1], width)).astype(matrix.dtype)
    for _ in range(_POWER_ITERATIONS):
        basis = _orthonormal(matrix.T @ (matrix @ basis))
    image = matrix @ basis
    energy, rotation = _spectrum(image, floor=1e-6)
    return np.sqrt(energy[:rank]), basis @ rotation[:, :rank].astype(basis.dtype)


def _orthonormal(basis: Array) -> Array:
    """Return an orthonormal basis of the columns' span."""
    energy, rotation = _spectrum(basis.astype(np.float64), floor=1e-12)
    return (basis @ (rotation / np.sqrt(energy))).astype(basis.dtype)


def _spectrum(tall: Array, floor: float) -> tuple[Array, Array]:
    """Return the eigenvalues of `tallᵀ tall` above `floor` × the largest, and their vectors."""
    energy, rotation = np.linalg.eigh((tall.T @ tall).astype(np.float64))
    kept = np.flatnonzero(energy > floor * energy.max(initial=0))[::-1]
    return energy[kept], rotation[:, kept]


def total_variance(points: Array, weights: Array) -> float:
    """Return the weighted variance of the rows of `points`, summed over the columns."""
    shares = (weights / weights.sum()).astype(points.dtype)
    return float((shares @ (points - shares @ points) ** 2).sum())


def principal_axes(points: Array, weights: Array, rank: int) -> Array:
    """Return up to `rank` weighted principal axes of a narrow matrix, as columns."""
    shares = weights / weights.sum()
    centred = (points - shares @ points) * np.sqrt(shares)[:, None]
    return _spectrum(centred, floor=1e-8)[1][:, :rank]


def weighted_draws(weights: Array, shape: int | tuple[int, ...], rng: np.random.Generator) -> Array:
    """Draw positions with replacement, each in proportion to its weight."""
    edges = np.cumsum(weights)
    return np.searchsorted(edges, rng.random(shape) * edges[-1], side="right")

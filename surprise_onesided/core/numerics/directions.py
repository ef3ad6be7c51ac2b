"""The directions in which a matrix's rows vary most."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .arrays import Array, Matrix
from .lanes import rounded_to_lanes
from .sparse_rows import times, transposed_times

# Extra random directions make the leading ones accurate. There are as many as fill the lanes.
_LEAST_OVERSAMPLING = 2


def leading_directions(
    matrix: Matrix, rank: int, rng: np.random.Generator, power_iterations: int = 4
) -> tuple[Array, Array]:
    """Return up to `rank` non-zero singular values and their right vectors, as float32 columns.

    This is randomised subspace iteration. Unlike scikit-learn's, it only ever factorises
    the shorter side, as the longer is where the time goes with a million users.
    """
    width = min(rounded_to_lanes(rank + _LEAST_OVERSAMPLING), *matrix.shape)
    if width == 0:
        return np.zeros(0), np.zeros((matrix.shape[1], 0), np.float32)
    there: Callable[[Array], Array]
    back: Callable[[Array], Array]
    if isinstance(matrix, np.ndarray):
        there, back = partial(np.matmul, matrix), partial(np.matmul, matrix.T)
    else:
        there, back = partial(times, matrix), partial(transposed_times, matrix)
    if is_wide := matrix.shape[0] < matrix.shape[1]:
        there, back = back, there
    basis = rng.random((min(matrix.shape), width), np.float32) - np.float32(0.5)
    for _ in range(power_iterations):
        basis = _orthonormal(back(there(basis)))
    image = there(basis)
    energy, rotation = (part[..., :rank] for part in _spectrum(image, floor=1e-6))
    if is_wide:
        return np.sqrt(energy), image @ (rotation / np.sqrt(energy)).astype(np.float32)
    return np.sqrt(energy), basis @ rotation.astype(np.float32)


def principal_axes(points: Array, weights: Array, rank: int) -> Array:
    """Return up to `rank` weighted principal axes of a narrow matrix, as columns."""
    shares = (weights / weights.sum()).astype(points.dtype)
    centred = (points - shares @ points) * np.sqrt(shares)[:, None]
    return _spectrum(centred, floor=1e-8)[1][:, :rank]


def _orthonormal(basis: Array) -> Array:
    """Return an orthonormal basis of the columns' span."""
    basis = basis.astype(np.float64)
    energy, rotation = _spectrum(basis, floor=1e-12)
    return (basis @ (rotation / np.sqrt(energy))).astype(np.float32)


def _spectrum(tall: Array, floor: float) -> tuple[Array, Array]:
    """Return the eigenvalues of `tallᵀ tall` above `floor` × the largest, and their vectors."""
    energy, rotation = np.linalg.eigh((tall.T @ tall).astype(np.float64))
    kept = np.flatnonzero(energy > floor * energy.max(initial=0))[::-1]
    return energy[kept], rotation[:, kept]


def balancing_bases(user_gram: Array, item_gram: Array) -> tuple[Array, Array, Array]:
    """Return bases that make both sides uncorrelated and equally large, and the strengths.

    A side's Gram matrix is `Σ share × vector vectorᵀ`. The products of user and item vectors
    stay as they were.
    """
    user_root, item_root = _root(user_gram), _root(item_gram)
    left, strengths, right = np.linalg.svd(user_root @ item_root.T)
    scale = np.sqrt(strengths + 1e-9)
    return item_root.T @ right.T / scale, user_root.T @ left / scale, strengths


def _root(gram: Array) -> Array:
    """Return R with `Rᵀ R = gram`."""
    energy, axes = np.linalg.eigh(gram)
    return (axes * np.sqrt(np.maximum(energy, 1e-10))).T

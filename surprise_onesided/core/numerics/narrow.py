"""Linear algebra on tall matrices that are padded to lanes, where BLAS would make copies."""

import numpy as np

from .arrays import Array
from .jit import compiled
from .lanes import LANES, filled, load, store, widened, zero_rows


def moments(matrix: Array, width: int, shares: Array) -> tuple[Array, Array]:
    """Return the mean and the covariance matrix of the first columns. The `shares` add up to 1."""
    shares, covariance = shares.astype(np.float32, copy=False), zero_rows(LANES)
    mean = shares @ matrix
    _add_products(matrix, width, shares, widened(mean[None]), covariance)
    return mean[:width], covariance[:width, :width].astype(np.float64)


@compiled()
def _add_products(matrix: Array, width: int, shares: Array, mean: Array, covariance: Array) -> None:
    for row in range(len(matrix)):
        centred = load(matrix, row) - load(mean, 0)
        weighted = centred * shares[row]
        for x in range(width):
            store(covariance, x, load(covariance, x) + weighted * (matrix[row, x] - mean[0, x]))


@compiled()
def transform(matrix: Array, basis: Array) -> None:
    """Replace the matrix with `matrix @ basis`, where the basis has no rows for the padding."""
    for row in range(len(matrix)):
        product = filled(0)
        for x in range(len(basis)):
            product += load(basis, x) * matrix[row, x]
        store(matrix, row, product)

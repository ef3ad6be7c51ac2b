"""Linear algebra on tall matrices that are padded to lanes, where BLAS would make copies."""

import numpy as np

from .arrays import Array
from .jit import compiled
from .lanes import LANES, filled, lane, load, store, widened, zero_rows


def moments(matrix: Array, shares: Array) -> tuple[Array, Array]:
    """Return the mean and the covariance matrix of the rows, whose `shares` add up to 1."""
    shares, covariance = shares.astype(np.float32, copy=False), zero_rows(LANES)
    mean = shares @ matrix
    _add_products(matrix, shares, widened(mean[None]), covariance)
    return mean, covariance.astype(np.float64)


@compiled()
def _add_products(matrix: Array, shares: Array, mean: Array, covariance: Array) -> None:
    for row in range(len(matrix)):
        centred = load(matrix, row) - load(mean, 0)
        weighted = centred * shares[row]
        for x in range(LANES):
            store(covariance, x, load(covariance, x) + weighted * lane(centred, x))


@compiled()
def transform(matrix: Array, basis: Array) -> None:
    """Replace the matrix with `matrix @ basis`."""
    for row in range(len(matrix)):
        product = filled(0)
        for x in range(LANES):
            product += load(basis, x) * matrix[row, x]
        store(matrix, row, product)

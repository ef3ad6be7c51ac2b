"""The loops that work on 16 numbers at once, against NumPy and SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial.distance import cdist

from surprise_onesided.core.numerics import lanes
from surprise_onesided.core.numerics.directions import leading_directions
from surprise_onesided.core.numerics.jit import compiled
from surprise_onesided.core.numerics.narrow import moments
from surprise_onesided.core.numerics.partitions import Partitions
from surprise_onesided.core.numerics.sparse_rows import times, transposed_times

SEEDS, SIZES = st.integers(0, 1000), st.integers(1, 40)


def test_compiled_lanes_do_what_their_python_bodies_say():
    def everything(matrix, out):
        first, second = lanes.load(matrix, 0), lanes.load(matrix, 1)
        first += 2 / second - second * lanes.lane(first, 5)
        lanes.store(out, 0, lanes.larger(first, lanes.filled(0.3)))
        lanes.store(out, 1, lanes.where_less(first, second, 1 - first, second / 3))
        return lanes.total(first)

    matrix = lanes.widened(np.random.default_rng(0).normal(size=(2, 11)), padding=2)
    found, expected = lanes.zero_rows(2), lanes.zero_rows(2)
    assert compiled()(everything)(matrix, found) == pytest.approx(
        everything(matrix, expected), rel=1e-5, abs=1e-4
    )
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-5)


@given(SEEDS, SIZES, SIZES, SIZES)
def test_sparse_products_are_scipys(seed, n_rows, n_columns, width):
    rng = np.random.default_rng(seed)
    matrix = sparse.csr_array(rng.normal(size=(n_rows, n_columns)) * (rng.random(n_columns) < 0.6))
    right, left = rng.normal(size=(n_columns, width)), rng.normal(size=(n_rows, width))
    np.testing.assert_allclose(times(matrix, right), matrix @ right, atol=1e-4)
    np.testing.assert_allclose(transposed_times(matrix, left), matrix.T @ left, atol=1e-4)


@pytest.mark.parametrize("shape", [(200, 50), (50, 200), (3, 40)])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_leading_directions_are_the_singular_vectors(shape, form):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(shape[0], 3)) * (9, 6, 4) @ rng.normal(size=(3, shape[1]))
    matrix = np.float32(matrix + rng.normal(size=shape))
    _, values, right = np.linalg.svd(matrix)
    strengths, directions = leading_directions(form(matrix), 3, rng)
    np.testing.assert_allclose(strengths, values[:3], rtol=1e-3)
    np.testing.assert_allclose(np.abs(right[:3] @ directions), np.eye(3), atol=1e-2)


@given(SEEDS, SIZES, SIZES, SIZES)
def test_points_go_to_the_nearest_centroid_however_far_from_the_origin(seed, count, width, parts):
    rng = np.random.default_rng(seed)
    points, directions = 300 + rng.normal(size=(count, width)), rng.normal(size=(3, 6, width))
    centroids = (300 + rng.normal(size=(parts, width))) @ directions.transpose(0, 2, 1)
    labels = Partitions(np.float32(directions), np.float32(centroids)).assign(points)
    for found, axes, centres in zip(labels, directions, centroids, strict=True):
        distances = cdist(points @ axes.T, centres)
        np.testing.assert_allclose(distances[np.arange(count), found], distances.min(1), atol=0.02)


def test_moments_are_numpys():
    rng = np.random.default_rng(0)
    matrix, shares = 50 + rng.normal(size=(99, 7)), rng.dirichlet(np.ones(99))
    mean, covariance = moments(lanes.widened(matrix), 7, shares)
    np.testing.assert_allclose(mean, shares @ matrix, rtol=1e-5)
    np.testing.assert_allclose(covariance, np.cov(matrix.T, aweights=shares, ddof=0), atol=1e-4)

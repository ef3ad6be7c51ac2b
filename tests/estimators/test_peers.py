"""The baselines against dense references."""

import numpy as np
import pytest

from surprise_onesided import ALS, RowKernel, SoftImpute, simulate

from ..shop import grid

SAMPLE = simulate("f3", n_users=20, n_items=25, density=0.6, random_state=0)
MATRIX = SAMPLE.ratings.pivot(index="user", columns="item", values="rating").to_numpy()


def dense_soft_impute(penalty):
    estimate = np.zeros(MATRIX.shape)
    for _ in range(500):
        left, values, right = np.linalg.svd(
            np.where(np.isnan(MATRIX), estimate, MATRIX), full_matrices=False
        )
        estimate = left * np.maximum(values - penalty, 0) @ right
    return estimate


@pytest.mark.parametrize("algorithm", [SoftImpute, ALS])
def test_both_reach_the_nuclear_norm_optimum(algorithm):
    """With enough factors, ALS's penalty is the nuclear norm too."""
    model = algorithm(reg=1.0, biased=False, n_epochs=300, random_state=0).fit(SAMPLE.ratings)
    np.testing.assert_allclose(grid(model, range(20), range(25)), dense_soft_impute(1.0), atol=2e-3)


def test_als_learns_biases():
    sample = simulate(
        lambda alpha, beta: 3 + alpha + 2 * beta,
        n_users=150,
        n_items=150,
        density=0.7,
        random_state=0,
    )
    assert sample.mse(ALS(n_factors=1, reg=1e6, random_state=0).fit(sample.ratings)) < 0.003


def test_row_kernel_is_each_users_window_mean():
    model = RowKernel(SAMPLE.items, bandwidth=0.1, encode=False).fit(SAMPLE.ratings)
    beta, found = SAMPLE.items["beta_1"].to_numpy(), grid(model, range(20), range(25))
    for user, item in np.ndindex(20, 25):
        window = MATRIX[user, abs(beta - beta[item]) <= 0.05]
        assert found[user, item] == pytest.approx(
            np.nanmean(MATRIX[user] if np.isnan(window).all() else window)
        )

"""Matrix factorisation by alternating least squares."""

from dataclasses import replace

import numpy as np

from ..biases import BiasModel
from ..coordinates.least_squares import improve_rows
from ..numerics.arrays import Array
from ..numerics.threads import Workers
from ..ratings import Ratings
from .model import LowRank

_REG_PER_DEVIATION = 11.0
_BIAS_REG = 5.0
_FIRST_SIZE = 0.1
_SWEEPS = 6


def fit_als(
    ratings: Ratings,
    rng: np.random.Generator,
    workers: Workers,
    *,
    n_factors: int,
    n_epochs: int,
    reg: float | None,
    biased: bool,
) -> LowRank:
    """Minimise `Σ (r − mean − b_u − b_i − p_u·q_i)² + reg (‖p‖² + ‖q‖²) + 5 ‖b‖²`."""
    spread = float(ratings.values.std()) or 1.0
    reg = reg or _REG_PER_DEVIATION * spread
    biases = BiasModel.flat(ratings, float(ratings.values.mean()) if biased else 0.0)
    by_user = ratings.with_values(ratings.values - biases.mean)
    by_item = by_user.transposed()
    # Column 0 is the bias.
    users = np.zeros((ratings.n_users, n_factors + 1), np.float32)
    items = rng.normal(0, _FIRST_SIZE * spread**0.5, (ratings.n_items, n_factors + 1)).astype(
        np.float32
    )
    items[:, 0] = 0
    penalties = np.array([_BIAS_REG, *[reg] * n_factors])

    def solve(rows: Array, given: Ratings, others: Array) -> None:
        targets = given.with_values((given.values - others[given.items, 0]).astype(np.float32))
        columns = others.copy()
        columns[:, 0] = biased
        improve_rows(
            rows, targets, columns, (np.zeros_like(rows), penalties), workers, sweeps=_SWEEPS
        )

    for _ in range(n_epochs):
        solve(users, by_user, items)
        solve(items, by_item, users)
    user_bias, item_bias = users[:, 0].astype(np.float64), items[:, 0].astype(np.float64)
    biases = replace(biases, user=user_bias, cold_user=user_bias, item=item_bias)
    chosen = {"n_factors": n_factors, "n_epochs": n_epochs, "reg": reg, "biased": biased}
    return LowRank.of(ratings, biases, chosen, users[:, 1:].copy(), items[:, 1:].copy())

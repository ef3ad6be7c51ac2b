"""Matrix factorisation by alternating least squares."""

from dataclasses import replace
from typing import Never

import numpy as np

from ..contract import Algorithm, RandomState
from ..core.arrays import Array
from ..core.baseline import Baseline
from ..core.least_squares import improve_rows
from ..core.options import POSITIVE, SWITCH, check, whole
from ..core.ratings import Ratings
from ..core.threads import Workers
from ..data.rating_data import RatingData
from ..fitted import Fitted
from .predictors import LowRank

_REG_PER_DEVIATION = 11.0
_BIAS_REG = 5.0


class ALS(Algorithm[LowRank]):
    """Matrix factorisation with user and item biases, by alternating least squares.

    Parameters
    ----------
    n_factors, n_epochs
        The rank, and the number of passes over both sides.
    reg
        The penalty on the squared factors; by default 11 standard deviations of the ratings.
    biased
        False leaves out the mean and the biases.
    random_state, n_jobs
        As for `OneSided`.
    """

    __module__ = "surprise_onesided"
    n_factors: int
    n_epochs: int
    reg: float | None
    biased: bool

    def __init__(
        self,
        *,
        n_factors: int = 40,
        n_epochs: int = 12,
        reg: float | None = None,
        biased: bool = True,
        random_state: RandomState = None,
        n_jobs: int | None = None,
        **unknown: Never,
    ) -> None:
        self._keep(locals())

    def _check(self) -> None:
        super()._check()
        check("n_factors", self.n_factors, whole(1))
        check("n_epochs", self.n_epochs, whole(1))
        check("biased", self.biased, SWITCH)
        if self.reg is not None:
            check("reg", self.reg, POSITIVE)

    def _fit(self, data: RatingData, rng: np.random.Generator, workers: Workers) -> Fitted[LowRank]:
        ratings = data.ratings
        spread = float(ratings.values.std()) or 1.0
        reg = self.reg or _REG_PER_DEVIATION * spread
        baseline = Baseline.flat(ratings, float(ratings.values.mean()) if self.biased else 0.0)
        by_user = ratings.with_values(ratings.values - baseline.mean)
        by_item = by_user.transposed()
        # Column 0 is the bias.
        users = np.zeros((ratings.n_users, self.n_factors + 1), np.float32)
        items = rng.normal(0, 0.1 * spread**0.5, (ratings.n_items, self.n_factors + 1)).astype(
            np.float32
        )
        items[:, 0] = 0
        penalties = np.array([_BIAS_REG, *[reg] * self.n_factors])
        for _ in range(self.n_epochs):
            self._solve(users, by_user, items, penalties, workers)
            self._solve(items, by_item, users, penalties, workers)
        user_bias, item_bias = users[:, 0].astype(np.float64), items[:, 0].astype(np.float64)
        baseline = replace(baseline, user=user_bias, cold_user=user_bias, item=item_bias)
        chosen = {
            "n_factors": self.n_factors,
            "n_epochs": self.n_epochs,
            "reg": reg,
            "biased": self.biased,
        }
        return Fitted.without_features(
            data, LowRank.of(ratings, baseline, chosen, users[:, 1:].copy(), items[:, 1:].copy())
        )

    def _solve(
        self, rows: Array, ratings: Ratings, others: Array, penalties: Array, workers: Workers
    ) -> None:
        targets = ratings.with_values(
            (ratings.values - others[ratings.items, 0]).astype(np.float32)
        )
        columns = others.copy()
        columns[:, 0] = self.biased
        improve_rows(rows, targets, columns, (np.zeros_like(rows), penalties), workers, sweeps=6)

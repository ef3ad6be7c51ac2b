"""Matrix completion with a nuclear norm penalty (Mazumder, Hastie and Tibshirani 2010)."""

from typing import Never

import numpy as np

from ..contract import Algorithm, RandomState
from ..core.arrays import Array, ratio
from ..core.baseline import Baseline, fit_baseline
from ..core.features import Features
from ..core.options import NOT_NEGATIVE, SWITCH, check, whole
from ..core.ratings import Ratings
from ..core.threads import Workers
from ..data.rating_data import RatingData
from ..fitted import Fitted
from .predictors import LowRank, products

_TOLERANCE = 1e-6


class SoftImpute(Algorithm[LowRank]):
    """Fills the gaps with the current estimate and shrinks the singular values, repeatedly.

    Parameters
    ----------
    reg
        What is taken off each singular value. By default it is the largest singular value
        that noise of the residuals' size would have, were the ratings spread evenly.
    max_rank, n_epochs
        Limits on the rank and on the repetitions.
    biased
        Whether to complete the residuals of a bias model rather than the ratings.
    random_state
        As for `OneSided`.
    """

    __module__ = "surprise_onesided"
    reg: float | None
    max_rank: int
    n_epochs: int
    biased: bool

    def __init__(
        self,
        *,
        reg: float | None = None,
        max_rank: int = 40,
        n_epochs: int = 60,
        biased: bool = True,
        random_state: RandomState = None,
        **unknown: Never,
    ) -> None:
        self._keep(locals())

    def _check(self) -> None:
        super()._check()
        check("max_rank", self.max_rank, whole(1))
        check("n_epochs", self.n_epochs, whole(1))
        check("biased", self.biased, SWITCH)
        if self.reg is not None:
            check("reg", self.reg, NOT_NEGATIVE)

    def _fit(self, data: RatingData, rng: np.random.Generator, workers: Workers) -> Fitted[LowRank]:
        ratings = data.ratings
        baseline = (
            fit_baseline(ratings, Features.none(ratings.n_items))
            if self.biased
            else Baseline.flat(ratings, 0.0)
        )
        residuals = baseline.residuals(ratings)
        edge = (len(ratings) / ratings.n_users) ** 0.5 + (len(ratings) / ratings.n_items) ** 0.5
        reg = float(residuals.values.std()) * edge if self.reg is None else self.reg
        rank = min(self.max_rank, ratings.n_users, ratings.n_items)
        users, items = _complete(residuals, reg, rank, self.n_epochs, rng)
        chosen = {
            "reg": reg,
            "max_rank": self.max_rank,
            "n_epochs": self.n_epochs,
            "biased": self.biased,
        }
        return Fitted.without_features(data, LowRank.of(ratings, baseline, chosen, users, items))


def _complete(
    ratings: Ratings, reg: float, rank: int, epochs: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The filled matrix is sparse plus low-rank, so it is never formed.

    Each repetition refines its singular vectors by one power step from the last ones.
    """
    users, items = (
        np.zeros((ratings.n_users, rank)),
        np.linalg.qr(rng.standard_normal((ratings.n_items, rank)))[0],
    )
    fitted, values = np.zeros(len(ratings)), np.zeros(rank)
    for epoch in range(epochs):
        gaps = ratings.matrix(ratings.values - fitted)
        left = np.linalg.qr(gaps @ items + users)[0]
        items, values, rotation = np.linalg.svd(
            gaps.T @ left + items @ (users.T @ left), full_matrices=False
        )
        users = left @ rotation.T * np.maximum(values - reg, 0)
        before, fitted = fitted, products(users, items, ratings.users, ratings.items)
        if epoch > 5 and np.linalg.norm(fitted - before) <= _TOLERANCE * np.linalg.norm(fitted):
            break
    roots = np.sqrt(np.maximum(values - reg, 0))
    return ratio(users, roots), items * roots

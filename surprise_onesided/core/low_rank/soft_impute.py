"""Matrix completion with a nuclear norm penalty (Mazumder, Hastie and Tibshirani 2010)."""

import numpy as np

from ..biases import BiasModel, fit_biases
from ..features import Features
from ..numerics.arrays import Array, ratio
from ..ratings import Ratings
from .model import LowRank, products

_TOLERANCE = 1e-6
_FEWEST_EPOCHS = 6


def fit_soft_impute(
    ratings: Ratings,
    rng: np.random.Generator,
    *,
    reg: float | None,
    max_rank: int,
    n_epochs: int,
    biased: bool,
) -> LowRank:
    """Minimise `½ Σ (residual − Z)² + reg × the sum of Z's singular values`."""
    biases = (
        fit_biases(ratings, Features.none(ratings.n_items))
        if biased
        else BiasModel.flat(ratings, 0.0)
    )
    residuals = biases.residuals(ratings)
    edge = (len(ratings) / ratings.n_users) ** 0.5 + (len(ratings) / ratings.n_items) ** 0.5
    reg = float(residuals.values.std()) * edge if reg is None else reg
    rank = min(max_rank, ratings.n_users, ratings.n_items)
    users, items = _complete(residuals, reg, rank, n_epochs, rng)
    chosen = {"reg": reg, "max_rank": max_rank, "n_epochs": n_epochs, "biased": biased}
    return LowRank.of(ratings, biases, chosen, users, items)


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
    predicted, values = np.zeros(len(ratings)), np.zeros(rank)
    for epoch in range(epochs):
        gaps = ratings.matrix(ratings.values - predicted)
        left = np.linalg.qr(gaps @ items + users)[0]
        items, values, rotation = np.linalg.svd(
            gaps.T @ left + items @ (users.T @ left), full_matrices=False
        )
        users = left @ rotation.T * np.maximum(values - reg, 0)
        before, predicted = predicted, products(users, items, ratings.users, ratings.items)
        if epoch >= _FEWEST_EPOCHS and np.linalg.norm(
            predicted - before
        ) <= _TOLERANCE * np.linalg.norm(predicted):
            break
    roots = np.sqrt(np.maximum(values - reg, 0))
    return ratio(users, roots), items * roots

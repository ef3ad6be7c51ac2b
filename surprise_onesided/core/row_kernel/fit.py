"""Choosing the window of the row-wise kernel regression."""

from dataclasses import replace

import numpy as np

from ..biases import BiasModel
from ..context import FitContext
from ..coordinates.beta import BetaLearner
from ..coordinates.profiles import bandwidths
from ..holdout import holdouts
from ..ratings import Ratings
from .model import RowWindows

# Widths are tried as the share of the ratings that a window holds.
_WINDOW_SHARES = np.array([0.03, 0.06, 0.1, 0.15, 0.25, 0.4, 0.6, 0.8, 1.0])
_MOST_TEST_PAIRS = 4000
_NO_SHRINKAGE = 1e-12


def fit_row_kernel(context: FitContext) -> RowWindows:
    """Return the model with the given bandwidth, or the one with the least held-out error."""
    learner, rng, errors = BetaLearner(context), context.rng, np.zeros(len(_WINDOW_SHARES))
    for split in holdouts(context.ratings, False, rng) if context.options.bandwidth is None else ():
        if context.features.present[split.train.items].any():
            held = split.warm.where(
                rng.random(len(split.warm)) * len(split.warm) < _MOST_TEST_PAIRS
            )
            for k, model in enumerate(_candidates(context, learner, split.train)):
                estimates = model.estimates(held.users, held.items, context.workers)[0]
                errors[k] += ((estimates - held.values) ** 2).sum()
    return _candidates(context, learner, context.ratings)[
        int(errors.argmin()) if errors.any() else -1
    ]


def _candidates(context: FitContext, learner: BetaLearner, ratings: Ratings) -> list[RowWindows]:
    features, options, kernel = context.features, context.options, str(context.options.kernel)
    beta = learner.learn(ratings, context.rng).beta
    user_means = replace(
        BiasModel.flat(ratings, float(ratings.values.mean())),
        user_shrinkage=_NO_SHRINKAGE,
        cold_user_shrinkage=_NO_SHRINKAGE,
    ).folding_in(ratings)
    residuals = user_means.residuals(ratings.among(features.present))
    widths = bandwidths(beta, residuals.item_counts, kernel, _WINDOW_SHARES).tolist()
    shared = {"kernel": kernel, "encode": options.encode}
    return [
        RowWindows(
            ratings, features.present, shared | {"bandwidth": width}, user_means, beta, residuals
        )
        for width in ([options.bandwidth] if options.bandwidth else widths)
    ]

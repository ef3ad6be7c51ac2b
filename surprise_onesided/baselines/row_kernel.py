"""Kernel regression on each user's ratings alone."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, Never

import numpy as np

from ..contract import RandomState
from ..core.baseline import Baseline
from ..core.beta import fit_beta_map
from ..core.features import Features
from ..core.holdout import holdouts
from ..core.options import KERNELS, Options, check, one_of
from ..core.profiles import bandwidths
from ..core.ratings import Ratings
from ..core.threads import Workers
from ..featured import FeatureAlgorithm, require_features
from .predictors import RowWindows

_WINDOW_SHARES = np.array([0.03, 0.06, 0.1, 0.15, 0.25, 0.4, 0.6, 0.8, 1.0])
_JUDGED_PAIRS = 4000


class RowKernel(FeatureAlgorithm[RowWindows]):
    """Predicts the mean of a user's own ratings of items with similar features.

    An empty window gives the user's mean. All options are as for `OneSided`; the bandwidth
    is chosen on held-out ratings unless it is given.
    """

    __module__ = "surprise_onesided"
    bandwidth: float | None
    kernel: str

    def __init__(
        self,
        item_features: Any = None,
        *,
        bandwidth: float | None = None,
        kernel: Literal["box", "gaussian"] = "box",
        id_column: str | None = None,
        item_ids: Any = None,
        feature_types: Mapping[Any, str] | None = None,
        encode: bool = True,
        random_state: RandomState = None,
        **unknown: Never,
    ) -> None:
        self._keep(locals())

    def _check(self) -> None:
        super()._check()
        check("kernel", self.kernel, one_of(KERNELS))
        Options(bandwidth=self.bandwidth, encode=self.encode)
        if self.item_features is None:
            raise ValueError("RowKernel needs item_features. Pass them as the first argument.")

    def _fit_arrays(
        self, ratings: Ratings, features: Features, rng: np.random.Generator, workers: Workers
    ) -> RowWindows:
        require_features(ratings, features, "RowKernel")
        errors = np.zeros(len(_WINDOW_SHARES))
        for split in holdouts(ratings, False, rng) if self.bandwidth is None else ():
            if features.present[split.train.items].any():
                held = split.warm.where(
                    rng.random(len(split.warm)) * len(split.warm) < _JUDGED_PAIRS
                )
                for k, model in enumerate(self._candidates(split.train, features, rng, workers)):
                    errors[k] += (
                        (model.estimates(held.users, held.items, workers)[0] - held.values) ** 2
                    ).sum()
        return self._candidates(ratings, features, rng, workers)[
            int(errors.argmin()) if errors.any() else -1
        ]

    def _candidates(
        self, ratings: Ratings, features: Features, rng: np.random.Generator, workers: Workers
    ) -> list[RowWindows]:
        beta = fit_beta_map(ratings, features, rng, workers)[0].of(features)
        flat = Baseline.flat(ratings, float(ratings.values.mean()))
        baseline = replace(flat, user_shrinkage=1e-12, cold_user_shrinkage=1e-12).with_users(
            np.arange(ratings.n_users), ratings
        )
        residuals = baseline.residuals(ratings.among(features.present))
        widths = bandwidths(beta, residuals.item_counts, self.kernel, _WINDOW_SHARES).tolist()
        shared = {"kernel": self.kernel, "encode": self.encode}
        return [
            RowWindows(
                ratings, baseline, features.present, shared | {"bandwidth": width}, beta, residuals
            )
            for width in ([self.bandwidth] if self.bandwidth else widths)
        ]

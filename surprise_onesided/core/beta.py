"""The few item coordinates β on which exact and block modes measure distance."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, principal_axes, total_variance
from .baseline import Baseline, fit_baseline
from .coordinates import fit_placer
from .features import Features
from .holdout import Holdout
from .model import Job
from .ratings import Ratings
from .threads import Workers

# Windows in many dimensions are empty or hold everything.
_DIMENSIONS = 4
_GEOMETRY_WEIGHT = 0.5
# Rounding β lets near-equal items share a column. Powers of two keep distances exact.
_FINE_GRID, _COARSE_GRID = 16, 8
_MOST_FINE_PLACES = 2000


@dataclass(frozen=True)
class BetaMap:
    """A linear map from encoded features to β, rounded to `1 / grid` unless that is 0."""

    matrix: Array
    grid: int

    def of(self, features: Features) -> Array:
        """Return each item's β, which is NaN for an item without features."""
        beta = features.design @ self.matrix if features.beta is None else features.beta
        if self.grid:
            beta = np.round(beta * self.grid) / self.grid
        return np.where(features.present[:, None], beta, np.nan)


@dataclass(frozen=True)
class Setting:
    """One set of ratings, ready for exact or block mode.

    `residuals` leaves out the ratings of items without features, which have no β.
    """

    baseline: Baseline
    residuals: Ratings
    beta_map: BetaMap
    beta: Array
    column_weights: Array

    def held_out(self, split: Holdout) -> Ratings:
        """Return the residuals of the warm and the cold ratings together."""
        merged = split.warm.updated(split.cold)
        return self.baseline.residuals(merged.among(~np.isnan(self.beta[:, 0])))


def set_up(job: Job, ratings: Ratings) -> Setting:
    baseline = fit_baseline(ratings, job.features, job.options.baseline)
    beta_map, weights = fit_beta_map(ratings, job.features, job.rng, job.workers)
    residuals = baseline.residuals(ratings.among(job.features.present))
    return Setting(baseline, residuals, beta_map, beta_map.of(job.features), weights)


def fit_beta_map(
    ratings: Ratings, features: Features, rng: np.random.Generator, workers: Workers
) -> tuple[BetaMap, Array]:
    """Return the map, and the weight of each column of the feature table."""
    used = np.bincount(features.columns, features.geometric) > 0
    if features.beta is not None or features.geometric.sum() <= 1:
        # The paper's case: there is nothing to weigh.
        return BetaMap(features.geometric[:, None] * 1.0, grid=0), used / max(used.sum(), 1)
    placer = fit_placer(ratings, features, rng, workers)[0]
    counts = ratings.item_counts
    maps = (placer.space.to_taste[:, 1:] @ placer.item_basis, placer.space.to_geometry)
    matrix = np.hstack(
        [
            weight * part / np.sqrt(total_variance(features.design @ part, counts) + 1e-12)
            for part, weight in zip(maps, (1.0, _GEOMETRY_WEIGHT), strict=True)
        ],
        dtype=np.float64,
    )
    matrix = matrix @ principal_axes(features.design @ matrix, counts, _DIMENSIONS)
    if not matrix.shape[1]:
        return BetaMap(np.zeros((features.n_inputs, 1)), grid=0), placer.space.column_weights
    # A uniform variable on [0, 1], as in the paper, has the variance 1/12.
    matrix /= np.sqrt(12 * total_variance(features.design @ matrix[:, :1], counts))
    return BetaMap(matrix, _grid(features.design @ matrix)), placer.space.column_weights


def _grid(beta: Array) -> int:
    if beta.shape[1] == 1:
        return 0
    places = len(np.unique(np.round(beta * _FINE_GRID), axis=0))
    return _FINE_GRID if places <= _MOST_FINE_PLACES else _COARSE_GRID

"""The few item coordinates β on which exact and block modes measure distance."""

from dataclasses import dataclass, replace

import numpy as np

from ..biases import BiasModel, fit_biases
from ..context import FitContext
from ..features import Features
from ..holdout import Holdout
from ..numerics.arrays import Array, total_variance
from ..numerics.directions import principal_axes
from ..numerics.threads import Workers
from ..ratings import Ratings
from .learner import FULL, CoordinateLearner, Effort

# Windows in many dimensions are empty or hold everything.
_DIMENSIONS = 4
_GEOMETRY_WEIGHT = 0.5
# Rounding β lets near-equal items share a column. Powers of two keep distances exact.
_FINE_GRID, _COARSE_GRID = 16, 8
_MOST_FINE_PLACES = 2000
_DOUBTFUL_SHARE = 0.6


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
class BetaData:
    """One set of ratings, ready for exact or block mode.

    `residuals` leaves out the ratings of items without features, which have no β.
    """

    biases: BiasModel
    residuals: Ratings
    beta_map: BetaMap
    beta: Array
    column_weights: Array

    def held_out(self, split: Holdout) -> Ratings:
        """Return the residuals of the warm and the cold ratings together."""
        merged = split.warm.updated(split.cold)
        return self.biases.residuals(merged.among(~np.isnan(self.beta[:, 0])))


def fit_beta_data(
    context: FitContext, ratings: Ratings, has_biases: bool, like: BetaData | None = None
) -> BetaData:
    """Fit the biases and, unless it is to be `like` another's, the map to β."""
    features = context.features
    biases = fit_biases(ratings, features, has_biases)
    residuals = biases.residuals(ratings.among(features.present))
    if like:
        return replace(like, biases=biases, residuals=residuals)
    beta_map, weights = fit_beta_map(ratings, features, context.rng, context.workers)
    return BetaData(biases, residuals, beta_map, beta_map.of(features), weights)


def biases_in_doubt(error: float, error_of_biases: float) -> bool:
    """Whether blocks explain so much that they may do better without a bias model.

    Estimated biases carry noise into every residual. That matters only where little else is
    left to explain, as in the paper's simulations, so other data is spared a second search.
    """
    return error < _DOUBTFUL_SHARE * error_of_biases


def fit_beta_map(
    ratings: Ratings,
    features: Features,
    rng: np.random.Generator,
    workers: Workers,
    effort: Effort = FULL,
) -> tuple[BetaMap, Array]:
    """Return the map, and the weight of each column of the feature table."""
    used = np.bincount(features.columns, features.geometric) > 0
    if features.beta is not None or features.geometric.sum() <= 1:
        # The paper's case: there is nothing to weigh.
        return BetaMap(features.geometric[:, None] * 1.0, grid=0), used / max(used.sum(), 1)
    coordinate_map = CoordinateLearner(ratings, features, rng, workers).learn_map(
        ratings, effort, rng
    )[0]
    counts = ratings.item_counts
    maps = (
        coordinate_map.space.to_taste[:, 1:] @ coordinate_map.item_basis,
        coordinate_map.space.to_geometry,
    )
    matrix = np.hstack(
        [
            weight * part / np.sqrt(total_variance(features.design @ part, counts) + 1e-12)
            for part, weight in zip(maps, (1.0, _GEOMETRY_WEIGHT), strict=True)
        ],
        dtype=np.float64,
    )
    matrix = matrix @ principal_axes(features.design @ matrix, counts, _DIMENSIONS)
    if not matrix.shape[1]:
        return BetaMap(
            np.zeros((features.n_inputs, 1)), grid=0
        ), coordinate_map.space.column_weights
    # A uniform variable on [0, 1], as in the paper, has the variance 1/12.
    matrix /= np.sqrt(12 * total_variance(features.design @ matrix[:, :1], counts))
    return BetaMap(matrix, _grid(features.design @ matrix)), coordinate_map.space.column_weights


def _grid(beta: Array) -> int:
    """Return the steps per unit that β is rounded to, or 0 for none."""
    if beta.shape[1] == 1:
        return 0
    places = len(np.unique(np.round(beta * _FINE_GRID), axis=0))
    return _FINE_GRID if places <= _MOST_FINE_PLACES else _COARSE_GRID

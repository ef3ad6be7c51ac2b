"""From encoded features to item coordinates β, with weights learned from the ratings."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..features import Features
from ..numerics.arrays import Array, leading_directions, principal_axes, ratio, total_variance
from ..numerics.ridge import GroupRidge
from .factors import Evidence

_ITERATIONS = 5
_GEOMETRY_RANK = 16


@dataclass(frozen=True)
class ItemSpace:
    """Linear maps of the encoded features. None of them needs an item to have ratings.

    Attributes
    ----------
    to_taste
        Predicts an item's bias (column 0) and taste vector.
    to_geometry
        The principal components of the table's columns, each scaled by its weight.
    column_weights
        Each column's share of all that the features explain.
    """

    to_taste: Array
    to_geometry: Array
    column_weights: Array

    def taste(self, features: Features) -> Array:
        """Return each item's predicted bias and taste vector."""
        return features.design @ self.to_taste

    def geometry(self, features: Features) -> Array:
        """Return each item's β."""
        return features.design @ self.to_geometry if features.beta is None else features.beta


def fit_item_space(
    features: Features,
    vectors: Array,
    evidence: Evidence,
    rating_scales: Array,
    counts: Array,
    rng: np.random.Generator,
) -> ItemSpace:
    """Regress the item `vectors` on the features alone.

    `rating_scales` is the standard deviation of the rating change that a unit of each dimension
    makes, which puts the bias and all tastes on one scale.
    """
    if not features.n_inputs:
        return ItemSpace(
            np.zeros((0, len(rating_scales)), np.float32), np.zeros((0, 0), np.float32), np.zeros(0)
        )
    variance = np.maximum(vectors[counts > 0].var(0), 1e-4)
    ridge = GroupRidge(
        [features.design], features.groups, variance, np.arange(len(rating_scales)) > 0
    )
    for _ in range(_ITERATIONS):
        ridge.update(evidence.measured, evidence.precision)
    to_taste = ridge.coefficients.astype(np.float32)

    by_column = features.design.tocsc()
    explained = np.zeros(features.columns.max() + 1)
    shares = counts / counts.sum()
    for column in np.unique(features.columns):
        inputs = np.flatnonzero(features.columns == column)
        part = by_column[:, inputs] @ (to_taste[inputs] * rating_scales.astype(np.float32))
        explained[column] = total_variance(part, counts)
    variances = (by_column * by_column).T @ shares - (by_column.T @ shares) ** 2
    spreads = np.bincount(features.columns, np.maximum(variances, 0) * features.geometric)
    weights = (explained + 1e-12 * (spreads > 0)) / max(
        explained.sum() + 1e-12 * (spreads > 0).sum(), 1e-30
    )
    scales = (
        np.sqrt(ratio(weights, spreads * (spreads > 1e-9)))[features.columns] * features.geometric
    )
    return ItemSpace(to_taste, _geometry(features.design, scales, counts, rng), weights)


def _geometry(
    design: sparse.csr_array, scales: Array, counts: Array, rng: np.random.Generator
) -> Array:
    """Return the map to the principal components of the scaled inputs."""
    scaled = design @ sparse.diags_array(scales.astype(np.float32))
    # The first direction of an uncentred matrix is mostly its mean, hence one more.
    directions = leading_directions(scaled.tocsr(), _GEOMETRY_RANK + 1, rng)[1]
    axes = principal_axes(scaled @ directions, counts, _GEOMETRY_RANK)
    return (scales[:, None] * (directions @ axes)).astype(np.float32)

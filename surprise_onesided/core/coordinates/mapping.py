"""Where users and items lie, for the partitions to cut."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..biases import BiasModel, standardised
from ..features import Features
from ..numerics.arrays import Array, row_products, total_variance, with_rows
from ..numerics.threads import Workers
from ..ratings import Ratings
from .factors import Factors
from .implicit_feedback import ImplicitFeedback
from .item_space import ItemSpace
from .profiles import Profiler


@dataclass(frozen=True)
class Points:
    """Named groups of coordinates, side by side.

    `counts` is how much each row counts, and `relevance` how much of its weight a group keeps.
    """

    values: Array
    names: Array
    unit_scales: Array
    counts: Array
    relevance: dict[str, float]

    @classmethod
    def of(cls, groups: Mapping[str, Array], counts: Array, relevance: dict[str, float]) -> Self:
        """Join the groups, and note the factors that give each unit variance."""
        widths = [group.shape[1] for group in groups.values()]
        variances = np.array([total_variance(group, counts) for group in groups.values()])
        scales = np.where(variances > 1e-10, np.maximum(variances, 1e-10) ** -0.5, 0)
        names = np.repeat(list(groups), widths)
        return cls(side_by_side(groups), names, scales.repeat(widths), counts, relevance)

    def scales(self, weights: Mapping[str, float]) -> Array:
        """Return the factors that make each group's standard deviation its weight."""
        kept = [weights.get(name, 0) * self.relevance.get(name, 1.0) for name in self.names]
        return (self.unit_scales * kept).astype(np.float32)

    def compact(self, scales: Array) -> Array:
        """Return the scaled coordinates at half precision."""
        return np.multiply(self.values, scales, out=np.empty(self.values.shape, np.float16))


def side_by_side(groups: Mapping[str, Array]) -> Array:
    """Join the groups' columns into one matrix."""
    return np.hstack(list(groups.values()), dtype=np.float32)


@dataclass(frozen=True)
class CoordinateMap:
    """Gives coordinates to any user from their ratings, and to any item from its features.

    Attributes
    ----------
    spread
        The standard deviation of the training ratings.
    user_centre, item_centre, user_basis, item_basis
        They turn the factors into a bias and uncorrelated tastes.
    beta
        Each item's coordinates from its features; NaN without them.
    user_groups, item_groups
        The order in which the groups of coordinates stand side by side.
    """

    spread: float
    implicit: ImplicitFeedback
    factors: Factors
    user_centre: Array
    item_centre: Array
    user_basis: Array
    item_basis: Array
    space: ItemSpace
    beta: Array
    profiler: Profiler | None
    user_groups: list[str]
    item_groups: list[str]

    def users(
        self, rows: Ratings, biases: BiasModel, workers: Workers
    ) -> tuple[dict[str, Array], Array]:
        """Return the users' groups of coordinates, and how reliable their ratings are."""
        known = rows.among(biases.rated[: len(self.factors.items)])
        scores = as_scores(known, biases.mean, self.spread)
        implicit = self.implicit.of_users(scores)
        vectors, weights = self.factors.of_users(scores, implicit, workers)
        vectors -= self.user_centre
        groups = {
            "bias": row_products(vectors, self.item_centre)[:, None],
            "taste": vectors[:, 1:] @ self.user_basis,
            "implicit": implicit[:, :-1],
            "count": implicit[:, -1:],
        }
        if self.profiler:
            residuals = as_scores(biases.residuals(rows), 0, self.spread)
            has_beta = ~np.isnan(self.beta[:, 0])
            groups["profile"] = self.profiler.of_users(residuals.among(has_beta), self.beta)
        return {name: groups[name] for name in self.user_groups if name in groups}, weights

    def with_items(self, items: Array, features: Features) -> Self:
        """Return the map with the β of more items."""
        return replace(self, beta=with_rows(self.beta, items, beta_of(self.space, features)))

    def items(self, features: Features) -> dict[str, Array]:
        """Return the groups of coordinates that need nothing but features."""
        taste = self.space.taste(features)
        groups = {
            "bias": taste[:, :1],
            "taste": taste[:, 1:] @ self.item_basis,
            "geometry": self.space.geometry(features),
        }
        return {name: groups[name] for name in self.item_groups}


@dataclass(frozen=True)
class Coordinates:
    """Where the users and items of one set of ratings lie.

    `cold_items` places every item by its features alone, and `user_weights` is how reliable
    each user's ratings are, with 1 for the average.
    """

    coordinate_map: CoordinateMap
    biases: BiasModel
    users: Points
    rated_items: Points
    cold_items: Points
    user_weights: Array


def as_scores(ratings: Ratings, mean: float, spread: float) -> Ratings:
    """Return the ratings as standard scores."""
    return ratings.mapped(
        lambda users, items, values: standardised(values, mean, spread), np.float32
    )


def beta_of(space: ItemSpace, features: Features) -> Array:
    """Return each item's β, which is NaN without features."""
    return np.where(features.present[:, None], space.geometry(features), np.nan)

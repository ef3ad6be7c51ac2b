"""Where users and items lie, for the partitions to cut."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..biases import BiasModel, fit_biases, standardised
from ..features import Features
from ..numerics.arrays import Array, total_variance, with_rows
from ..numerics.threads import Workers
from ..options import Options
from ..ratings import Ratings
from .factors import ITERATIONS, Factors, balancing_bases, fit_factors
from .implicit_feedback import ImplicitFeedback, fit_implicit_feedback
from .item_space import ItemSpace, fit_item_space
from .profiles import Profiler, Smoothing, fit_profiler

# A group of coordinates has its full weight once it explains this share of item tastes.
_RELEVANT = 0.1
_LEAST_STRENGTH = 1e-4
_SMOOTHING = Smoothing(window_share=0.15, shrinkage=3.0)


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
        scores = _scores(known, biases.mean, self.spread)
        implicit = self.implicit.of_users(scores)
        vectors, weights = self.factors.of_users(scores, implicit, workers)
        vectors -= self.user_centre
        groups = {
            "bias": (vectors @ self.item_centre)[:, None],
            "taste": vectors[:, 1:] @ self.user_basis,
            "implicit": implicit[:, :-1],
            "count": implicit[:, -1:],
        }
        if self.profiler:
            residuals = _scores(biases.residuals(rows), 0, self.spread)
            has_beta = ~np.isnan(self.beta[:, 0])
            groups["profile"] = self.profiler.of_users(residuals.among(has_beta), self.beta)
        return {name: groups[name] for name in self.user_groups if name in groups}, weights

    def with_items(self, items: Array, features: Features) -> Self:
        """Return the map with the β of more items."""
        return replace(self, beta=with_rows(self.beta, items, _beta(self.space, features)))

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


def fit_coordinate_map(
    ratings: Ratings,
    features: Features,
    rng: np.random.Generator,
    workers: Workers,
    iterations: int = ITERATIONS,
) -> tuple[CoordinateMap, dict[str, Array], dict[str, float]]:
    """Return a map without profiles, the rated items' groups, and the groups' relevance."""
    spread = float(ratings.values.std()) or 1.0
    scores = _scores(ratings, float(ratings.values.mean()), spread)
    implicit, item_implicit = fit_implicit_feedback(scores, rng)
    both = implicit.of_users(scores), item_implicit
    factors, users, evidence, by_implicit = fit_factors(
        scores, features, both, rng, workers, iterations
    )

    counts, items = ratings.item_counts, factors.items
    user_shares, item_shares = ratings.user_counts / len(ratings), counts / len(ratings)
    user_centre = (user_shares @ users).astype(np.float32)
    item_centre = (item_shares @ items).astype(np.float32)
    user_basis, item_basis, strengths = balancing_bases(
        (users - user_centre)[:, 1:], (items - item_centre)[:, 1:], user_shares, item_shares
    )
    alive = strengths > _LEAST_STRENGTH
    rating_scales = np.sqrt(user_shares @ users**2).astype(np.float32)
    space = fit_item_space(features, items, evidence, rating_scales, counts, rng)
    beta = _beta(space, features)
    coordinate_map = CoordinateMap(
        spread,
        implicit,
        factors,
        user_centre,
        item_centre,
        user_basis[:, alive].astype(np.float32),
        item_basis[:, alive].astype(np.float32),
        space,
        beta,
        profiler=None,
        user_groups=["bias", "taste", "implicit", "count", "profile"],
        item_groups=["bias", "taste", "geometry"],
    )

    def relevance(explained: Array) -> float:
        share = total_variance(explained * rating_scales, counts) / (
            total_variance(items * rating_scales, counts) + 1e-9
        )
        return min(share / _RELEVANT, 1.0) ** 0.5

    implicit_relevance, by_features = relevance(by_implicit), relevance(space.taste(features))
    groups = {
        "bias": (items @ user_centre)[:, None],
        "taste": items[:, 1:] @ coordinate_map.item_basis,
        "implicit": item_implicit[:, :-1],
        "count": item_implicit[:, -1:],
        "geometry": np.nan_to_num(beta),
    }
    weights = dict.fromkeys(("implicit", "count"), implicit_relevance)
    return coordinate_map, groups, weights | dict.fromkeys(("geometry", "profile"), by_features)


def fit_coordinates(
    ratings: Ratings,
    features: Features,
    options: Options,
    rng: np.random.Generator,
    workers: Workers,
) -> Coordinates:
    """Learn the map and the biases, and apply them to everyone."""
    coordinate_map, item_groups, relevance = fit_coordinate_map(ratings, features, rng, workers)
    has_biases = options.baseline is not False
    biases = fit_biases(ratings, features, has_biases)
    learned = options.learned_coordinates is not False
    if learned and has_biases:
        whole_bias = coordinate_map.spread * item_groups["bias"][:, 0].astype(np.float64)
        biases = replace(biases, item=(whole_bias - biases.features) * biases.rated)

    counts_with_features = ratings.item_counts * features.present
    # Beside the learned tastes the paper's profile adds nothing, so it takes asking for.
    wants_profile = not learned or options.bandwidth or options.kernel
    if wants_profile and coordinate_map.beta.shape[1] and counts_with_features.any():
        residuals = _scores(biases.residuals(ratings), 0, coordinate_map.spread).among(
            features.present
        )
        coordinate_map = replace(
            coordinate_map,
            profiler=fit_profiler(residuals, coordinate_map.beta, options, _SMOOTHING, rng),
        )

    user_groups, weights = coordinate_map.users(ratings, biases, workers)
    if learned and has_biases:
        biases = replace(
            biases, user=coordinate_map.spread * user_groups["bias"][:, 0].astype(np.float64)
        )
    if not learned:
        relevance = {"taste": 0.0, "implicit": 0.0, "count": 0.0}
    return Coordinates(
        coordinate_map,
        biases,
        Points.of(user_groups, ratings.user_counts, relevance),
        Points.of(item_groups, ratings.item_counts, relevance),
        Points.of(
            coordinate_map.items(features),
            counts_with_features if counts_with_features.any() else ratings.item_counts,
            relevance,
        ),
        (weights / np.average(weights, weights=ratings.user_counts)).astype(np.float32),
    )


def _scores(ratings: Ratings, mean: float, spread: float) -> Ratings:
    """Return the ratings as standard scores."""
    return ratings.mapped(
        lambda users, items, values: standardised(values, mean, spread), np.float32
    )


def _beta(space: ItemSpace, features: Features) -> Array:
    return np.where(features.present[:, None], space.geometry(features), np.nan)

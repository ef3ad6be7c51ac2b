"""Where users and items lie, for the partitions to cut."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .arrays import Array, total_variance, with_rows
from .baseline import Baseline, fit_baseline, standardised
from .exposure import Exposure, fit_exposure
from .factors import Factors, balancing_bases, fit_factors
from .features import Features
from .item_space import ItemSpace, fit_item_space
from .options import Options
from .profiles import Profiler, Smoothing, fit_profiler
from .ratings import Ratings
from .threads import Workers

# A group of coordinates has its full weight once it explains this share of item tastes.
_RELEVANT = 0.1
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
    return np.hstack(list(groups.values()), dtype=np.float32)


@dataclass(frozen=True)
class Placer:
    """Gives coordinates to any user from their ratings, and to any item from its features."""

    spread: float
    exposure: Exposure
    factors: Factors
    user_centre: Array
    item_centre: Array
    user_basis: Array
    item_basis: Array
    space: ItemSpace
    beta: Array
    profiler: Profiler | None

    def users(
        self, rows: Ratings, baseline: Baseline, users: Array | None, workers: Workers
    ) -> tuple[dict[str, Array], Array]:
        """Return the groups of coordinates of `users`, and how reliable their ratings are."""
        known = rows.among(baseline.rated[: len(self.factors.items)])
        scores = _scores(known, baseline.mean, self.spread)
        exposure = self.exposure.of_users(scores)
        vectors, weights = self.factors.of_users(scores, exposure, workers)
        vectors -= self.user_centre
        groups = {
            "bias": (vectors @ self.item_centre)[:, None],
            "taste": vectors[:, 1:] @ self.user_basis,
            "exposure": exposure[:, :-1],
            "count": exposure[:, -1:],
        }
        if self.profiler:
            residuals = _scores(baseline.residuals(rows, users), 0, self.spread)
            has_beta = ~np.isnan(self.beta[:, 0])
            groups["profile"] = self.profiler.of_users(residuals.among(has_beta), self.beta)
        return groups, weights

    def with_items(self, items: Array, features: Features) -> Self:
        return replace(self, beta=with_rows(self.beta, items, _beta(self.space, features)))

    def items(self, features: Features) -> dict[str, Array]:
        """Return the groups of coordinates that need nothing but features."""
        taste = self.space.taste(features)
        return {
            "bias": taste[:, :1],
            "taste": taste[:, 1:] @ self.item_basis,
            "geometry": self.space.geometry(features),
        }


@dataclass(frozen=True)
class Layout:
    """Everything that boosting needs to know of one set of ratings."""

    placer: Placer
    baseline: Baseline
    users: Points
    rated_items: Points
    featured_items: Points
    user_weights: Array


def fit_placer(
    ratings: Ratings, features: Features, rng: np.random.Generator, workers: Workers
) -> tuple[Placer, dict[str, Array], dict[str, float]]:
    """Return a placer without profiles, the rated items' groups, and the groups' relevance."""
    spread = float(ratings.values.std()) or 1.0
    scores = _scores(ratings, float(ratings.values.mean()), spread)
    exposure, item_exposure = fit_exposure(scores, rng)
    both = exposure.of_users(scores), item_exposure
    factors, users, evidence, by_exposure = fit_factors(scores, features, both, rng, workers)

    counts, items = ratings.item_counts, factors.items
    user_shares, item_shares = ratings.user_counts / len(ratings), counts / len(ratings)
    user_centre = (user_shares @ users).astype(np.float32)
    item_centre = (item_shares @ items).astype(np.float32)
    user_basis, item_basis, strengths = balancing_bases(
        (users - user_centre)[:, 1:], (items - item_centre)[:, 1:], user_shares, item_shares
    )
    alive = strengths > 1e-4
    effects = np.sqrt(user_shares @ users**2).astype(np.float32)
    space = fit_item_space(features, items, evidence, effects, counts, rng)
    beta = _beta(space, features)
    placer = Placer(
        spread,
        exposure,
        factors,
        user_centre,
        item_centre,
        user_basis[:, alive].astype(np.float32),
        item_basis[:, alive].astype(np.float32),
        space,
        beta,
        profiler=None,
    )

    def relevance(explained: Array) -> float:
        share = total_variance(explained * effects, counts) / (
            total_variance(items * effects, counts) + 1e-9
        )
        return min(share / _RELEVANT, 1.0) ** 0.5

    by_exposure_weight, by_features = relevance(by_exposure), relevance(space.taste(features))
    groups = {
        "bias": (items @ user_centre)[:, None],
        "taste": items[:, 1:] @ placer.item_basis,
        "exposure": item_exposure[:, :-1],
        "count": item_exposure[:, -1:],
        "geometry": np.nan_to_num(beta),
    }
    weights = dict.fromkeys(("exposure", "count"), by_exposure_weight)
    return placer, groups, weights | dict.fromkeys(("geometry", "profile"), by_features)


def lay_out(
    ratings: Ratings,
    features: Features,
    options: Options,
    rng: np.random.Generator,
    workers: Workers,
) -> Layout:
    placer, item_groups, relevance = fit_placer(ratings, features, rng, workers)
    baseline = fit_baseline(ratings, features, options.baseline)
    learned = options.learned_coordinates is not False
    if learned and options.baseline:
        whole_bias = placer.spread * item_groups["bias"][:, 0].astype(np.float64)
        baseline = replace(baseline, item=(whole_bias - baseline.features) * baseline.rated)

    featured_counts = ratings.item_counts * features.present
    if placer.beta.shape[1] and featured_counts.any():
        residuals = _scores(baseline.residuals(ratings), 0, placer.spread).among(features.present)
        placer = replace(
            placer, profiler=fit_profiler(residuals, placer.beta, options, _SMOOTHING, rng)
        )

    user_groups, weights = placer.users(ratings, baseline, None, workers)
    if learned and options.baseline:
        baseline = replace(
            baseline, user=placer.spread * user_groups["bias"][:, 0].astype(np.float64)
        )
    if not learned:
        relevance = {"taste": 0.0, "exposure": 0.0, "count": 0.0}
    return Layout(
        placer,
        baseline,
        Points.of(user_groups, ratings.user_counts, relevance),
        Points.of(item_groups, ratings.item_counts, relevance),
        Points.of(
            placer.items(features),
            featured_counts if featured_counts.any() else ratings.item_counts,
            relevance,
        ),
        (weights / np.average(weights, weights=ratings.user_counts)).astype(np.float32),
    )


def _scores(ratings: Ratings, mean: float, spread: float) -> Ratings:
    return ratings.with_values(standardised(ratings.values, mean, spread).astype(np.float32))


def _beta(space: ItemSpace, features: Features) -> Array:
    return np.where(features.present[:, None], space.geometry(features), np.nan)

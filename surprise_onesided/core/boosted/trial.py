"""Choosing an ensemble's settings, and how far to run it, on held-out ratings."""

from dataclasses import dataclass, replace

import numpy as np

from ..context import FitContext
from ..coordinates.mapping import Coordinates
from ..holdout import Holdout
from ..numerics.arrays import Array
from ..ratings import Ratings
from .booster import BATCH, Booster, BoostingData
from .model import path_residuals
from .settings import COLD, SMOOTH, WARM, RoundSettings

_STEP = 0.12
_MOST_ROUNDS = 320
_PATIENCE = 12
# This share of the error per round ends the long tail, where gains are too small to tell.
_COST_PER_ROUND = 1e-5
# The real run has more ratings and smaller steps than the trial, so it can go further.
_FURTHER = 1.15
_LEAST_TOTAL_STEP = 0.2
_UNTRIED_TOTAL_STEP = 1.5


@dataclass(frozen=True)
class TrialResult:
    """Settings, the best rounds × step for them, and the held-out error there.

    `interactions` has what they add to each held-out rating, by holdout, or NaN.
    """

    settings: RoundSettings
    total_step: float
    error: float
    interactions: list[Array]


def boosting_data(
    context: FitContext, coordinates: Coordinates, ratings: Ratings, cold: bool
) -> BoostingData:
    """Return what the ensemble for rated items, or for `cold` items, learns from."""
    return BoostingData(
        path_residuals(ratings, None, coordinates.biases, context.features.present, cold),
        coordinates.users,
        coordinates.cold_items if cold else coordinates.rated_items,
        coordinates.user_weights,
        coordinates.coordinate_map.spread,
    )


def choose(
    context: FitContext,
    trials: list[tuple[Holdout, Coordinates]],
    cold: bool,
    rng: np.random.Generator,
) -> TrialResult:
    """Try the settings on the holdouts, and return the best.

    Each set of coordinates must have been learned from its holdout's training part alone.
    """
    personal = (COLD if cold else WARM).adapted(context.options)
    cases, interactions, places = [], [], []
    for split, coordinates in trials:
        data, held = (
            boosting_data(context, coordinates, split.train, cold),
            split.cold if cold else split.warm,
        )
        answered = (context.features.present if cold else coordinates.biases.rated)[held.items]
        interactions.append(np.full(len(held), np.nan))
        if answered.any() and len(data.residuals):
            cases.append(
                (
                    data,
                    path_residuals(held, None, coordinates.biases, context.features.present, cold),
                )
            )
            places.append((interactions[-1], answered))
    if not cases:
        return TrialResult(personal, _UNTRIED_TOTAL_STEP, np.inf, interactions)
    result = _try(personal, cases, context, rng)
    # The smooth settings can do little more than restate the factors.
    if result.error >= sum(factor_error(*case) for case in cases):
        smooth = _try(SMOOTH.adapted(context.options), cases, context, rng)
        result = min(result, smooth, key=lambda tried: tried.error)
    for (whole, answered), found in zip(places, result.interactions, strict=True):
        whole[answered] = found
    return replace(result, interactions=interactions)


def rerun(
    context: FitContext,
    split: Holdout,
    coordinates: Coordinates,
    cold: bool,
    result: TrialResult,
    rng: np.random.Generator,
) -> Array:
    """Return the held-out interactions of one more split, with what has been chosen."""
    data, held = (
        boosting_data(context, coordinates, split.train, cold),
        split.cold if cold else split.warm,
    )
    answered = (context.features.present if cold else coordinates.biases.rated)[held.items]
    interactions = np.full(len(held), np.nan)
    if answered.any() and len(data.residuals):
        residuals = path_residuals(held, None, coordinates.biases, context.features.present, cold)
        booster = Booster(data, result.settings, _STEP, rng, context.workers, residuals)
        booster.advance(round(result.total_step / _FURTHER / _STEP))
        interactions[answered] = booster.held_interactions()
    return interactions


def factor_error(data: BoostingData, held: Ratings) -> float:
    """Return the held-out error of the taste coordinates' own products."""
    users, items = (side.values[:, side.names == "taste"] for side in (data.users, data.items))
    items = items - np.average(items, axis=0, weights=data.items.counts).astype(np.float32)
    products = np.einsum("ij,ij->i", users[held.users], items[held.items])
    return float(((held.values / data.spread - products) ** 2).sum())


def _try(
    settings: RoundSettings,
    cases: list[tuple[BoostingData, Ratings]],
    context: FitContext,
    rng: np.random.Generator,
) -> TrialResult:
    """Boost until the held-out error, summed over the cases, has stopped falling."""
    boosters = [Booster(data, settings, _STEP, rng, context.workers, held) for data, held in cases]
    # The interactions after each batch, from just before the best round on.
    seen = {0: [booster.held_interactions() for booster in boosters]}
    for done in range(BATCH, _MOST_ROUNDS + 1, BATCH):
        for booster in boosters:
            booster.advance(BATCH)
        errors = np.sum([booster.errors for booster in boosters], axis=0)
        best = int(np.argmin(errors * (1 + _COST_PER_ROUND * np.arange(len(errors)))))
        seen[done] = [booster.held_interactions() for booster in boosters]
        seen = {rounds: found for rounds, found in seen.items() if rounds > best - BATCH}
        if done - best >= max(_PATIENCE, best // 5):
            break
    total_step = max(best * _STEP * _FURTHER, _LEAST_TOTAL_STEP)
    return TrialResult(settings, total_step, errors[best], seen[min(seen, key=errors.__getitem__)])

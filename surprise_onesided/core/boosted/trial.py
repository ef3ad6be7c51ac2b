"""Choosing an ensemble's settings, and how far to run it, on held-out ratings."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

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
# Thin data is at its best within a few rounds, so the first batches are short.
_FIRST_BATCH = 8
# Rounds are about as good as the best if they lose no more than this share of its gain.
_TOLERANCE = 0.03
# A trial goes on for as many rounds as its best took, within these bounds.
_PATIENCE = (8, 24)
# This share of the error per round ends the long tail, where gains are too small to tell.
_COST_PER_ROUND = 1e-5
# The real run has more ratings and smaller steps than the trial, so it can go further: by
# these factors for a trial that is best after so many rounds. Long ones end in a flat tail.
_FURTHER = {40: 1.15, 80: 1.45}
_LEAST_TOTAL_STEP = 0.2
_UNTRIED_ROUNDS = 11


@dataclass(frozen=True)
class TrialResult:
    """Settings, the best number of trial rounds for them, and the held-out error there.

    `interactions` has what they add to each held-out rating, by holdout, or NaN.
    """

    settings: RoundSettings
    rounds: int
    error: float
    interactions: list[Array]

    @property
    def total_step(self) -> float:
        """Rounds × step for the real run."""
        further = np.interp(self.rounds, list(_FURTHER), list(_FURTHER.values()))
        return max(float(self.rounds * _STEP * further), _LEAST_TOTAL_STEP)


class _Case(NamedTuple):
    """A holdout for one ensemble. `held` has the residuals of the ratings that are `answered`."""

    data: BoostingData
    held: Ratings
    answered: Array

    @classmethod
    def of(cls, context: FitContext, split: Holdout, coordinates: Coordinates, cold: bool) -> Self:
        held, present = split.cold if cold else split.warm, context.features.present
        return cls(
            boosting_data(context, coordinates, split.train, cold),
            path_residuals(held, None, coordinates.biases, present, cold),
            (present if cold else coordinates.biases.rated)[held.items],
        )

    @property
    def is_usable(self) -> bool:
        return bool(len(self.held) and len(self.data.residuals))

    def spread_out(self, interactions: Array | float) -> Array:
        """Return one for every held-out rating, with NaN for those that are not answered."""
        whole = np.full(len(self.answered), np.nan)
        whole[self.answered] = interactions
        return whole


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
    every = [_Case.of(context, split, coordinates, cold) for split, coordinates in trials]
    cases = [case for case in every if case.is_usable]
    result = TrialResult(personal, _UNTRIED_ROUNDS, np.inf, [])
    if cases:
        result = _try([personal, replace(personal, is_centred=True)], cases, context, rng)
        # The smooth settings can do little more than restate the factors.
        if result.error >= sum(factor_error(case.data, case.held) for case in cases):
            smooth = _try([SMOOTH.adapted(context.options)], cases, context, rng)
            result = min(result, smooth, key=lambda tried: tried.error)
    found = iter(result.interactions)
    interactions = [case.spread_out(next(found) if case.is_usable else np.nan) for case in every]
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
    case = _Case.of(context, split, coordinates, cold)
    if not case.is_usable:
        return case.spread_out(np.nan)
    booster = Booster(case.data, result.settings, _STEP, rng, context.workers, case.held)
    booster.advance(result.rounds)
    return case.spread_out(booster.held_interactions(booster.held_residuals()))


def factor_error(data: BoostingData, held: Ratings) -> float:
    """Return the held-out error of the taste coordinates' own products."""
    users, items = (side.values[:, side.names == "taste"] for side in (data.users, data.items))
    items = items - np.average(items, axis=0, weights=data.items.counts).astype(np.float32)
    products = np.einsum("ij,ij->i", users[held.users], items[held.items])
    return float(((held.values / data.spread - products) ** 2).sum())


def _try(
    variants: list[RoundSettings], cases: list[_Case], context: FitContext, rng: np.random.Generator
) -> TrialResult:
    """Boost until the held-out error, summed over the cases, has stopped falling.

    The variants fit the same first batch of partitions, and the best of them goes on.
    """
    teams = [
        [Booster(data, settings, _STEP, rng, context.workers, held) for data, held, _ in cases]
        for settings in variants
    ]
    # The held-out residuals after each batch, from just before the best round on.
    seen = {0: [booster.held_residuals() for booster in teams[0]]}
    for first, *twins in zip(*teams, strict=True):
        first.advance(_FIRST_BATCH, *twins)
    settings, boosters = min(
        zip(variants, teams, strict=True), key=lambda pair: _errors(pair[1])[1:].min()
    )
    while True:
        errors = _errors(boosters)
        done, best = len(errors) - 1, _best_round(errors)
        seen[done] = [booster.held_residuals() for booster in boosters]
        seen = {rounds: found for rounds, found in seen.items() if rounds > best - BATCH}
        if (
            done - best >= max(min(best, _PATIENCE[1]), _PATIENCE[0], best // 5)
            or done >= _MOST_ROUNDS
        ):
            break
        for booster in boosters:
            booster.advance(_FIRST_BATCH if done < 2 * BATCH else BATCH)
    left = seen[min(seen, key=errors.__getitem__)]
    interactions = list(map(Booster.held_interactions, boosters, left))
    return TrialResult(settings, best, errors[best], interactions)


def _errors(boosters: list[Booster]) -> Array:
    return np.sum([booster.errors for booster in boosters], axis=0)


def _best_round(errors: Array) -> int:
    """Return the middle of the stretch that is about as good as the best, as that is less noisy."""
    costs = errors * (1 + _COST_PER_ROUND * np.arange(len(errors)))
    near = np.flatnonzero(costs <= costs.min() + _TOLERANCE * (costs[0] - costs.min()))
    return round(float(np.sqrt((near[0] + 1) * (near[-1] + 1)))) - 1

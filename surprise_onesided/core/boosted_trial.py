"""Choosing a chain's recipe, and how far to run it, on held-out ratings."""

from dataclasses import dataclass

import numpy as np

from . import recipes
from .boosted import path_residuals
from .boosting import BATCH, Booster, Task
from .coordinates import Layout
from .holdout import Holdout
from .model import Job
from .ratings import Ratings
from .recipes import Recipe

_STEP = 0.12
_MOST_ROUNDS = 320
_PATIENCE = 12
# The real run has more ratings and smaller steps than the trial, so it can go further.
_FURTHER = 1.15
_LEAST_DISTANCE = 0.2
_UNTRIED_DISTANCE = 1.5


@dataclass(frozen=True)
class Verdict:
    """A recipe, the best rounds × step for it, and the held-out error there."""

    recipe: Recipe
    distance: float
    error: float


def task_of(job: Job, layout: Layout, ratings: Ratings, cold: bool) -> Task:
    return Task(
        path_residuals(ratings, None, layout.baseline, job.features.present, cold),
        layout.users,
        layout.featured_items if cold else layout.rated_items,
        layout.user_weights,
        layout.placer.spread,
    )


def choose(
    job: Job, trials: list[tuple[Holdout, Layout]], cold: bool, rng: np.random.Generator
) -> Verdict:
    """Each layout must have been learned from its holdout's training part alone."""
    personal = (recipes.COLD if cold else recipes.WARM).adapted(job.options)
    cases = []
    for split, layout in trials:
        task, held = task_of(job, layout, split.train, cold), split.cold if cold else split.warm
        held = path_residuals(held, None, layout.baseline, job.features.present, cold)
        if len(held) and len(task.residuals):
            cases.append((task, held))
    if not cases:
        return Verdict(personal, _UNTRIED_DISTANCE, np.inf)
    verdict = _try(personal, cases, job, rng)
    # The smooth recipe can do little more than restate the factors.
    if verdict.error < sum(factor_error(*case) for case in cases):
        return verdict
    smooth = _try(recipes.SMOOTH.adapted(job.options), cases, job, rng)
    return min(verdict, smooth, key=lambda tried: tried.error)


def factor_error(task: Task, held: Ratings) -> float:
    """Return the held-out error of the taste coordinates' own products."""
    users, items = (side.values[:, side.names == "taste"] for side in (task.users, task.items))
    items = items - np.average(items, axis=0, weights=task.items.counts).astype(np.float32)
    products = np.einsum("ij,ij->i", users[held.users], items[held.items])
    return float(((held.values / task.spread - products) ** 2).sum())


def _try(
    recipe: Recipe, cases: list[tuple[Task, Ratings]], job: Job, rng: np.random.Generator
) -> Verdict:
    boosters = [Booster(task, recipe, _STEP, rng, job.workers, held) for task, held in cases]
    for done in range(BATCH, _MOST_ROUNDS + 1, BATCH):
        for booster in boosters:
            booster.advance(BATCH)
        errors = np.sum([booster.errors for booster in boosters], axis=0)
        # A slight cost per round ends the long tail, where gains are too small to tell.
        best = int(np.argmin(errors * (1 + 1e-5 * np.arange(len(errors)))))
        if done - best >= max(_PATIENCE, best // 5):
            break
    return Verdict(recipe, max(best * _STEP * _FURTHER, _LEAST_DISTANCE), errors[best])

"""Fitting boosted mode: a trial on held-out ratings, then the real run."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .boosted import BoostedModel, path_residuals
from .boosting import BATCH, Booster, Recipe, Task, fit_chain, relevant
from .chain import Chain, KeptTables
from .coordinates import Layout, lay_out
from .holdout import Holdout, holdouts
from .model import Job
from .options import Options
from .ratings import Ratings

_USERS = {"taste": 1.0, "exposure": 1.0, "bias": 0.4, "count": 0.3, "profile": 0.3}
_ITEMS = {"taste": 1.0, "exposure": 1.0, "bias": 0.4, "count": 0.3, "geometry": 0.7}
_NEW_ITEMS = {"taste": 1.0, "bias": 0.2, "geometry": 0.6}
# For ratings that a few factors explain. There, tables per user or item only add noise.
_SMOOTH = Recipe(
    "smooth",
    n_clusters=8,
    n_bins=8,
    sample=24,
    rates=(0, 0, 1),
    shrinkages=(0, 0, 3),
    user_weights={"taste": 1.0, "bias": 0.3, "profile": 0.2},
    item_weights={"taste": 1.0, "bias": 0.2, "geometry": 0.3},
)
PERSONAL = {
    False: Recipe("personal", 8, 12, 36, (1, 1, 1), (10, 30, 30), _USERS, _ITEMS),
    True: Recipe("personal", 8, 10, 32, (0.4, 0, 1), (10, 0, 30), _USERS, _NEW_ITEMS),
}

_TRIAL_STEP = 0.12
_MOST_TRIAL_ROUNDS = 320
_PATIENCE = 12
# By `cold`: the usual step, and the most rounds before the step grows instead.
_STEP = {False: 0.05, True: 0.09}
_MOST_ROUNDS = {False: 256, True: 96}
# The real run has more ratings and smaller steps than the trial, so it can go further.
_FURTHER = 1.15
_LEAST_DISTANCE = 0.2
_UNTRIED_DISTANCE = 1.5


@dataclass(frozen=True)
class _Verdict:
    """A recipe, the best rounds × step for it, and the held-out error there."""

    recipe: Recipe
    distance: float
    error: float


def fit_boosted(job: Job) -> BoostedModel:
    options, features = job.options, job.features
    has_cold_path = bool(features.present[job.ratings.items].any())
    paths = [False, True] if has_cold_path else [False]
    split_rng, layout_rng, trial_rng, run_rng = job.rng.spawn(4)

    job.report("Learning coordinates", 0)
    splits = list(holdouts(job.ratings, has_cold_path, split_rng))
    sets = [job.ratings, *(split.train for split in splits)]
    layout, *trial_layouts = job.workers.map(
        lambda pair: lay_out(pair[0], features, options, pair[1], job.workers),
        zip(sets, layout_rng.spawn(len(sets)), strict=True),
    )
    trials = list(zip(splits, trial_layouts, strict=True))
    rngs = list(zip(trial_rng.spawn(2), run_rng.spawn(2), strict=True))

    def run(cold: bool) -> tuple[Chain, KeptTables, dict[str, Any]]:
        report = (lambda stage, done: None) if cold else job.report
        report("Choosing the rounds", 0)
        verdict = _choose(job, trials, cold, rngs[cold][0])
        rounds, step = _schedule(verdict.distance, options, cold)
        task, recipe = _task(job, layout, job.ratings, cold), verdict.recipe
        progress = partial(report, "Boosting")
        chain, kept = fit_chain(task, recipe, rounds, step, rngs[cold][1], job.workers, progress)
        return (
            chain,
            kept,
            {
                "n_rounds": rounds,
                "learning_rate": step,
                "n_user_clusters": recipe.n_clusters,
                "n_item_bins": recipe.n_bins,
                "tables": recipe.name,
            },
        )

    chains, kept, schedules = zip(*job.workers.map(run, paths), strict=True)
    profiler = layout.placer.profiler
    chosen = schedules[0] | {
        "learned_coordinates": options.learned_coordinates is not False,
        "shrinkage": options.shrinkage,
        "bandwidth": profiler and profiler.bandwidth,
        "kernel": profiler and profiler.kernel,
        "coordinate_relevance": layout.relevance,
        "new_items": schedules[1] if has_cold_path else None,
    }
    user_scales, item_scales, feature_scales = (
        points.scales(relevant(weights, layout.relevance))
        for points, weights in (
            (layout.users, _USERS),
            (layout.rated_items, _ITEMS),
            (layout.featured_items, _NEW_ITEMS),
        )
    )
    return BoostedModel(
        job.ratings,
        layout.baseline,
        features.present,
        chosen,
        layout.placer.space.column_weights,
        placer=layout.placer,
        learned_biases=options.baseline and options.learned_coordinates is not False,
        warm=chains[0],
        cold=chains[1] if has_cold_path else None,
        user_points=layout.users.compact(user_scales),
        item_points=layout.rated_items.compact(item_scales),
        feature_points=layout.featured_items.compact(feature_scales),
        user_scales=user_scales,
        feature_scales=feature_scales,
    ).keeping(kept)


def _task(job: Job, layout: Layout, ratings: Ratings, cold: bool) -> Task:
    return Task(
        path_residuals(ratings, None, layout.baseline, job.features.present, cold),
        layout.users,
        layout.featured_items if cold else layout.rated_items,
        layout.user_weights,
        layout.relevance,
        layout.placer.spread,
    )


def _choose(
    job: Job, trials: list[tuple[Holdout, Layout]], cold: bool, rng: np.random.Generator
) -> _Verdict:
    """Find the recipe and the distance for one path."""
    personal, smooth = (_adapted(recipe, job.options) for recipe in (PERSONAL[cold], _SMOOTH))
    cases, factor_error = [], 0.0
    for split, layout in trials:
        held = _held(split, layout, job, cold)
        task = _task(job, layout, split.train, cold)
        if len(held) and len(task.residuals):
            cases.append((task, held))
            factor_error += _factor_error(task, held)
    if not cases:
        return _Verdict(personal, _UNTRIED_DISTANCE, np.inf)
    verdict = _try(personal, cases, job, rng)
    # The smooth recipe can do little more than restate the factors.
    if verdict.error < factor_error:
        return verdict
    return min(verdict, _try(smooth, cases, job, rng), key=lambda tried: tried.error)


def _held(split: Holdout, layout: Layout, job: Job, cold: bool) -> Ratings:
    held = split.cold if cold else split.warm
    return path_residuals(held, None, layout.baseline, job.features.present, cold)


def _factor_error(task: Task, held: Ratings) -> float:
    """Return the held-out error of the taste coordinates' own products."""
    users, items = (side.values[:, side.names == "taste"] for side in (task.users, task.items))
    items = items - np.average(items, axis=0, weights=task.items.counts).astype(np.float32)
    products = np.einsum("ij,ij->i", users[held.users], items[held.items])
    return float(((held.values / task.spread - products) ** 2).sum())


def _try(
    recipe: Recipe, cases: list[tuple[Task, Ratings]], job: Job, rng: np.random.Generator
) -> _Verdict:
    boosters = [Booster(task, recipe, _TRIAL_STEP, rng, job.workers, held) for task, held in cases]
    for done in range(BATCH, _MOST_TRIAL_ROUNDS + 1, BATCH):
        for booster in boosters:
            booster.advance(BATCH)
        errors = np.sum([booster.errors for booster in boosters], axis=0)
        # A slight cost per round ends the long tail, where gains are too small to tell.
        best = int(np.argmin(errors * (1 + 1e-5 * np.arange(len(errors)))))
        if done - best >= max(_PATIENCE, best // 5):
            break
    return _Verdict(recipe, max(best * _TRIAL_STEP * _FURTHER, _LEAST_DISTANCE), errors[best])


def _adapted(recipe: Recipe, options: Options) -> Recipe:
    shrinkage = options.shrinkage
    return replace(
        recipe,
        n_clusters=options.n_user_clusters or recipe.n_clusters,
        n_bins=options.n_item_bins or recipe.n_bins,
        shrinkages=recipe.shrinkages if shrinkage is None else (shrinkage, shrinkage, shrinkage),
    )


def _schedule(distance: float, options: Options, cold: bool) -> tuple[int, float]:
    """Split a distance into rounds and a step, keeping to what the user has set."""
    rounds, step = options.n_rounds, options.learning_rate
    if rounds is not None and (not cold or rounds == 0):
        return rounds, step or min(distance / max(rounds, 1), 0.5)
    step = step or max(_STEP[cold], distance / _MOST_ROUNDS[cold])
    return min(max(round(distance / step), 1), 10 * _MOST_ROUNDS[cold]), step

"""Fitting boosted mode: coordinates, a trial on held-out ratings, then the real run."""

from functools import partial
from typing import Any

from . import recipes
from .boosted import BoostedModel
from .boosted_trial import choose, task_of
from .boosting import fit_chain
from .chain import Chain, KeptTables
from .coordinates import lay_out
from .holdout import holdouts
from .model import Job
from .options import Options

# By `cold`: the usual step, and the most rounds before the step grows instead.
_STEP = {False: 0.05, True: 0.09}
_MOST_ROUNDS = {False: 256, True: 96}


def fit_boosted(job: Job) -> BoostedModel:
    options, features = job.options, job.features
    has_cold_path = bool(features.present[job.ratings.items].any())
    split_rng, layout_rng, trial_rng, run_rng = job.rng.spawn(4)
    trial_rngs, run_rngs = trial_rng.spawn(2), run_rng.spawn(2)

    job.report("Learning coordinates", 0)
    splits = list(holdouts(job.ratings, has_cold_path, split_rng))
    sets = [job.ratings, *(split.train for split in splits)]
    layout, *trial_layouts = job.workers.map(
        lambda pair: lay_out(pair[0], features, options, pair[1], job.workers),
        zip(sets, layout_rng.spawn(len(sets)), strict=True),
    )
    trials = list(zip(splits, trial_layouts, strict=True))

    def run(cold: bool) -> tuple[Chain, KeptTables, dict[str, Any]]:
        report = (lambda stage, done: None) if cold else job.report
        report("Choosing the rounds", 0)
        verdict = choose(job, trials, cold, trial_rngs[cold])
        rounds, step = _schedule(verdict.distance, options, cold)
        task, recipe = task_of(job, layout, job.ratings, cold), verdict.recipe
        progress = partial(report, "Boosting")
        chain, kept = fit_chain(task, recipe, rounds, step, run_rngs[cold], job.workers, progress)
        schedule = {
            "n_rounds": rounds,
            "learning_rate": step,
            "n_user_clusters": recipe.n_clusters,
            "n_item_bins": recipe.n_bins,
            "tables": recipe.name,
        }
        return chain, kept, schedule

    paths = [False, True] if has_cold_path else [False]
    chains, kept, schedules = zip(*job.workers.map(run, paths), strict=True)
    profiler, learned = layout.placer.profiler, options.learned_coordinates is not False
    chosen = schedules[0] | {
        "learned_coordinates": learned,
        "shrinkage": options.shrinkage,
        "bandwidth": profiler and profiler.bandwidth,
        "kernel": profiler and profiler.kernel,
        "coordinate_relevance": layout.users.relevance,
        "new_items": schedules[1] if has_cold_path else None,
    }
    user_scales = layout.users.scales(recipes.WARM.user_weights)
    item_scales = layout.rated_items.scales(recipes.WARM.item_weights)
    feature_scales = layout.featured_items.scales(recipes.COLD.item_weights)
    return BoostedModel(
        job.ratings,
        layout.baseline,
        features.present,
        chosen,
        layout.placer.space.column_weights,
        placer=layout.placer,
        learned_biases=options.baseline and learned,
        warm=chains[0],
        cold=chains[1] if has_cold_path else None,
        user_points=layout.users.compact(user_scales),
        item_points=layout.rated_items.compact(item_scales),
        feature_points=layout.featured_items.compact(feature_scales),
        user_scales=user_scales,
        feature_scales=feature_scales,
    ).keeping(kept)


def _schedule(distance: float, options: Options, cold: bool) -> tuple[int, float]:
    """Split a distance into rounds and a step, keeping to what the user has set."""
    rounds, step = options.n_rounds, options.learning_rate
    if rounds is not None and (not cold or rounds == 0):
        return rounds, step or min(distance / max(rounds, 1), 0.5)
    step = step or max(_STEP[cold], distance / _MOST_ROUNDS[cold])
    return min(max(round(distance / step), 1), 10 * _MOST_ROUNDS[cold]), step

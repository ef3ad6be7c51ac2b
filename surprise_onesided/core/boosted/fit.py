"""Fitting boosted mode: coordinates, a trial on held-out ratings, then the real run."""

import copy
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ..context import FitContext
from ..coordinates.learner import FULL, TRIAL, CoordinateLearner
from ..holdout import FEW_HELD_OUT, holdouts, n_splits
from ..numerics.threads import SERIAL
from ..options import Options
from ..uncertainty.fit import Trial
from .booster import fit_ensemble
from .ensemble import Ensemble, UserEffectCache
from .model import BoostedModel
from .settings import COLD, COLD_SCHEDULE, WARM, WARM_SCHEDULE
from .trial import TrialResult, boosting_data, choose, rerun

# With a given number of rounds, and with a given learning rate, the other is held within these.
_LARGEST_STEP, _MOST_ROUNDS_FACTOR = 0.5, 10


class _Run(NamedTuple):
    ensemble: Ensemble
    cache: UserEffectCache
    chosen: dict[str, Any]
    result: TrialResult


def fit(context: FitContext) -> BoostedModel:
    """Fit one ensemble for rated items and, if they have features, one for new items."""
    context = context.serial_if_small()
    options, features = context.options, context.features
    has_cold_path = bool(features.present[context.ratings.items].any())
    split_rng, coordinate_rng, trial_rng, run_rng = context.rng.spawn(4)
    (warm_trial, cold_trial), (warm_run, cold_run) = trial_rng.spawn(2), run_rng.spawn(2)

    context.report("Learning coordinates", 0)
    later_splits = copy.deepcopy(split_rng)
    every_split = holdouts(context.ratings, has_cold_path, split_rng)
    splits = list(islice(every_split, n_splits(context.ratings, FEW_HELD_OUT)))
    learner = CoordinateLearner(context.ratings, features, coordinate_rng, context.workers)
    trials = [(split, learner.learn(split.train, options, TRIAL, trial_rng)) for split in splits]

    context.report("Choosing the rounds", 0)
    # Two threads that both learn coordinates would mostly wait for the GIL. Boosting needs it less.
    coordinates, *results = context.workers.run(
        [
            partial(learner.learn, context.ratings, options, FULL, coordinate_rng),
            partial(choose, context, trials, False, warm_trial),
            *[partial(choose, context, trials, True, cold_trial)] * has_cold_path,
        ]
    )

    def run(cold: bool, result: TrialResult, rng: np.random.Generator) -> _Run:
        rounds, step = _schedule(result.total_step, options, cold)
        data, settings = boosting_data(context, coordinates, context.ratings, cold), result.settings
        progress = (lambda done: None) if cold else partial(context.report, "Boosting")
        ensemble, cache = fit_ensemble(data, settings, rounds, step, rng, context.workers, progress)
        chosen = {
            "n_rounds": rounds,
            "learning_rate": step,
            "n_user_clusters": settings.n_clusters,
            "n_item_bins": settings.n_bins,
            "tables": settings.name,
            "centred": settings.is_centred,
        }
        return _Run(ensemble, cache, chosen, result)

    warm, *others = context.workers.map(
        lambda job: run(*job), zip((False, True), results, (warm_run, cold_run), strict=False)
    )
    cold = others[0] if others else None
    profiler = coordinates.coordinate_map.profiler
    learned = options.learned_coordinates is not False
    chosen = warm.chosen | {
        "baseline": options.baseline is not False,
        "learned_coordinates": learned,
        "shrinkage": options.shrinkage,
        "bandwidth": profiler and profiler.bandwidth,
        "kernel": profiler and profiler.kernel,
        "coordinate_relevance": coordinates.users.relevance,
        "new_items": cold.chosen if cold else None,
    }
    tried = [
        Trial(
            split,
            without.biases,
            warm.result.interactions[k],
            cold.result.interactions[k] if cold else np.zeros(0),
        )
        for k, (split, without) in enumerate(trials)
    ]
    more = partial(
        _more_trials,
        replace(context, workers=SERIAL),
        later_splits,
        len(splits),
        warm.result,
        cold.result if cold else None,
    )
    user_scales = coordinates.users.scales(WARM.user_weights)
    item_scales = coordinates.rated_items.scales(WARM.item_weights)
    feature_scales = coordinates.cold_items.scales(COLD.item_weights)
    return BoostedModel(
        context.ratings,
        features.present,
        chosen,
        coordinates.biases,
        coordinates.coordinate_map.space.column_weights,
        context.uncertainty(coordinates.biases, lambda: tried + more()),
        coordinate_map=coordinates.coordinate_map,
        learned_biases=options.baseline is not False and learned,
        warm=warm.ensemble,
        cold=cold.ensemble if cold else None,
        user_points=coordinates.users.compact(user_scales),
        item_points=coordinates.rated_items.compact(item_scales),
        feature_points=coordinates.cold_items.compact(feature_scales),
        user_scales=user_scales,
        feature_scales=feature_scales,
    ).with_caches(warm.cache, cold.cache if cold else None)


def _more_trials(
    context: FitContext,
    rng: np.random.Generator,
    done: int,
    warm: TrialResult,
    cold: TrialResult | None,
) -> list[Trial]:
    """Go through the splits that choosing could do without, as calibrating needs more ratings."""
    if n_splits(context.ratings) <= done:
        return []
    rng, found = copy.deepcopy(rng), []
    splits = list(holdouts(context.ratings, cold is not None, rng))[done:]
    learner = CoordinateLearner(context.ratings, context.features, rng, SERIAL)
    for split in splits:
        without = learner.learn(split.train, context.options, TRIAL, rng)
        for_warm = rerun(context, split, without, False, warm, rng)
        for_cold = rerun(context, split, without, True, cold, rng) if cold else np.zeros(0)
        found.append(Trial(split, without.biases, for_warm, for_cold))
    return found


def _schedule(total_step: float, options: Options, cold: bool) -> tuple[int, float]:
    """Split rounds × step into rounds and a step, keeping to what the user has set."""
    rounds, step = options.n_rounds, options.learning_rate
    if rounds is not None and (not cold or rounds == 0):
        return rounds, step or min(total_step / max(rounds, 1), _LARGEST_STEP)
    usual = COLD_SCHEDULE if cold else WARM_SCHEDULE
    step = step or max(usual.learning_rate, total_step / usual.most_rounds)
    return min(max(round(total_step / step), 1), _MOST_ROUNDS_FACTOR * usual.most_rounds), step

"""Fitting the ranker: the signals twice, once without held-out picks, and the blends on those."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...support.caching import resolved
from ..boosted.model import BoostedModel
from ..context import FitContext
from ..modes import fit_mode
from ..numerics.arrays import Array
from ..numerics.threads import Workers
from ..ratings import Ratings
from .audience import fit_audience
from .blend import Blend, Examples, Names, fit_blend
from .collaborative import fit_collaborative
from .content import Content, fit_content
from .examples import PickTask, hold_out, joined, sample_examples
from .model import Patterns, RankingModel
from .signals import Columns, Histories, Signals
from .temporal import fit_temporal

# Small data is split again, until it has given this many held-out picks.
_WANTED_PICKS, _MOST_SPLITS = 6000, 4
# Users are sampled until they have this many picks, within these bounds.
_SAMPLED_PICKS, _SAMPLED_USERS = 40_000, (1500, 6000)
_HIDDEN_UNITS, _NEW_ITEM_HIDDEN_UNITS, _STRANGER_HIDDEN_UNITS = 24, 4, 4
_HORIZON = 0.2
# Without times nothing shows whether an unrated item is new or shunned.
_UNTIMED_NEW_ITEM_SHARE = 0.5
# Before any learning, items are picked in proportion to their count, or to their expected one.
_POPULARITY = {("items", "count"): 1.0}
_LIKES = {("items", "likes"): 1.0}
_EXPECTED_POPULARITY = {("items", "expected log count"): 1.0}


@dataclass(frozen=True)
class RankingData:
    """What the ranker has beside a rating model's input. `liked` is None for clicks."""

    liked: float | None
    attributes: sparse.csr_array | None


class _Trial(NamedTuple):
    train: Ratings
    held: Ratings
    attributes: sparse.csr_array | None
    patterns: Patterns

    def attributes_of(self, users: Array) -> sparse.csr_array | None:
        return None if self.attributes is None else self.attributes[users]

    def task(self, barred: Ratings | None, signals_of: Any, guides: tuple[str, ...]) -> PickTask:
        counts = self.train.item_counts
        return PickTask(
            self.held.among(counts > 0), barred, np.flatnonzero(counts), counts, signals_of, guides
        )


def fit(context: FitContext, data: RankingData) -> RankingModel:
    """Fit every part. Those that do not depend on each other run side by side."""
    ratings, workers = context.ratings, context.workers
    rating_rng, content_rng, pattern_rng, rated_rng, stranger_rng, new_rng, *trial_rngs = (
        context.rng.spawn(6 + _n_splits(ratings))
    )
    has_repeats = data.liked is None and bool(ratings.values.max() > 1)
    patterns_of = partial(_fit_patterns, liked=data.liked, has_repeats=has_repeats, workers=workers)

    context.report("Learning who picks what", 0)
    parts = workers.run(
        [
            partial(fit_content, ratings, context.features, content_rng),
            partial(patterns_of, ratings, data.attributes, pattern_rng),
            *(
                partial(_fit_trial, ratings, data.attributes, patterns_of, rng)
                for rng in trial_rngs
            ),
        ],
    )
    content, patterns, *trials = parts
    context.report("Learning who likes what, and blending the signals", 0.3)
    parts = workers.run(
        [
            partial(_fit_rating_model, context, data, rating_rng),
            partial(_fit_rated_blend, trials, content, rated_rng, workers),
            partial(_fit_new_item_blend, context, content, new_rng),
            partial(_fit_stranger_blend, trials, data.liked, stranger_rng, workers),
        ],
    )
    rating_model, rated_blend, new_item_blend, stranger_blend = parts
    return RankingModel(
        ratings,
        context.features.present,
        {"liked": data.liked},
        patterns,
        content,
        rated_blend,
        stranger_blend,
        new_item_blend,
        _new_item_share(trials[0], context.features.present),
        _HORIZON,
        float(np.median(ratings.user_counts)),
        rating_model,
    )


def _n_splits(ratings: Ratings) -> int:
    return int(np.clip(np.ceil(_WANTED_PICKS / (0.15 * len(ratings))), 1, _MOST_SPLITS))


def _fit_rating_model(
    context: FitContext, data: RankingData, rng: np.random.Generator
) -> BoostedModel | None:
    if data.liked is None:
        return None
    model = fit_mode(
        replace(
            context,
            ratings=replace(context.ratings, times=None),
            rng=rng,
            report=lambda stage, done: None,
        )
    )
    assert isinstance(model, BoostedModel)
    return replace(model, uncertainty=resolved(model.uncertainty))


def _fit_patterns(
    ratings: Ratings,
    attributes: sparse.csr_array | None,
    rng: np.random.Generator,
    liked: float | None,
    has_repeats: bool,
    workers: Workers,
) -> Patterns:
    likes = _likes(ratings, liked)
    return Patterns(
        likes.item_counts,
        fit_collaborative(ratings, has_repeats, rng, workers),
        None if ratings.times is None else fit_temporal(ratings, ratings.times, rng, workers),
        None if attributes is None else fit_audience(likes, attributes, rng),
    )


def _likes(ratings: Ratings, liked: float | None) -> Ratings:
    return ratings if liked is None else ratings.where(ratings.values >= liked)


def _fit_trial(
    ratings: Ratings,
    attributes: sparse.csr_array | None,
    patterns_of: Any,
    rng: np.random.Generator,
) -> _Trial:
    is_held = hold_out(ratings, rng)
    is_held &= not is_held.all()
    train = ratings.where(~is_held)
    return _Trial(train, ratings.where(is_held), attributes, patterns_of(train, attributes, rng))


def _sampled_users(picks: Ratings, allowed: Array | bool, rng: np.random.Generator) -> Array:
    users = rng.permutation(np.flatnonzero((picks.user_counts > 0) & allowed))
    enough = np.searchsorted(np.cumsum(picks.user_counts[users]), _SAMPLED_PICKS)
    return np.sort(users[: np.clip(enough, *_SAMPLED_USERS)])


def _fit_rated_blend(
    trials: list[_Trial], content: Content | None, rng: np.random.Generator, workers: Workers
) -> Blend:
    """Learn which items the users with ratings picked next."""

    def examples_of(trial: _Trial) -> tuple[Names, Examples]:
        def signals_of(users: Array, columns: Columns) -> Signals:
            histories = Histories(trial.train.of_users(users))
            found = trial.patterns.signals(histories, trial.attributes_of(users), columns)
            if content:  # Its expected counts have seen the held-out picks, so they stay out.
                found.pairs |= content.signals(histories, columns).pairs
            return found

        task = trial.task(trial.train, signals_of, ("ease", "neighbours"))
        users = _sampled_users(task.picks, trial.train.user_counts > 0, rng)
        return sample_examples(task, users, rng, workers)

    return fit_blend(
        *joined([examples_of(trial) for trial in trials]), _POPULARITY, _HIDDEN_UNITS, rng
    )


def _fit_stranger_blend(
    trials: list[_Trial], liked: float | None, rng: np.random.Generator, workers: Workers
) -> Blend:
    """Learn which items users picked and liked, without a look at their other ratings."""

    def examples_of(trial: _Trial) -> tuple[Names, Examples]:
        def signals_of(users: Array, columns: Columns) -> Signals:
            return trial.patterns.impersonal_signals(
                len(users), trial.attributes_of(users), columns
            )

        task = trial._replace(held=_likes(trial.held, liked)).task(None, signals_of, ())
        return sample_examples(task, _sampled_users(task.picks, True, rng), rng, workers)

    return fit_blend(
        *joined([examples_of(trial) for trial in trials]), _LIKES, _STRANGER_HIDDEN_UNITS, rng
    )


def _fit_new_item_blend(
    context: FitContext, content: Content | None, rng: np.random.Generator
) -> Blend | None:
    """Learn from every rated item as if it were new, which takes no holdout."""
    if content is None:
        return None
    ratings = context.ratings
    counts = ratings.item_counts * context.features.present

    def signals_of(users: Array, columns: Columns) -> Signals:
        return content.signals_as_if_new(Histories(ratings.of_users(users)), columns, counts)

    task = PickTask(ratings, None, np.flatnonzero(counts), counts, signals_of, ("content",))
    users = _sampled_users(ratings, ratings.user_counts > 1, rng)
    names, examples = sample_examples(task, users, rng, context.workers)
    return fit_blend(names, examples, _EXPECTED_POPULARITY, _NEW_ITEM_HIDDEN_UNITS, rng)


def _new_item_share(trial: _Trial, has_features: Array) -> float:
    """Compare the later picks of items that were unrated with those of the others."""
    rated = trial.train.item_counts > 0
    new = has_features & ~rated
    if trial.train.times is None or not new.any():
        return _UNTIMED_NEW_ITEM_SHARE
    picks = trial.held.item_counts
    return float(
        min((picks[new].sum() + 1) / (picks[rated].mean() * new.sum() + 1), 1)
        * _UNTIMED_NEW_ITEM_SHARE
    )

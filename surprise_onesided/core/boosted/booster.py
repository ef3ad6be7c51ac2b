"""Adding up block averages, one pair of partitions per round."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..coordinates.mapping import Points
from ..numerics.arrays import Array
from ..numerics.partitions import PartitionDrawer, Partitions
from ..numerics.threads import Workers
from ..ratings import Ratings
from .ensemble import Ensemble, UserEffectCache, integer_rows
from .loops import LARGEST_ENTRY, PLAIN_WEIGHT, Rounds, RunData, copy_by_item, fit_rounds
from .settings import PerEffect, RoundSettings

BATCH = 16
# One round can move a prediction by this many standard deviations, times the step.
_REACH = 4.0
# A finer unit than this step needs could overflow the sums.
_FINEST_STEP = 0.005
_LEAST_POINTS_PER_PART = 3
# With fewer ratings, threads lose more by passing them between their caches than they gain.
_FEWEST_TO_SHARE_A_ROUND = 2_000_000


@dataclass(frozen=True)
class BoostingData:
    """Residuals to explain, and where their users and items lie."""

    residuals: Ratings
    users: Points
    items: Points
    user_weights: Array
    spread: float


class _Batch(NamedTuple):
    user_partitions: Partitions
    item_partitions: Partitions
    rounds: Rounds


class Booster:
    """A running fit.

    A trial records the squared error on `held` after every round; a real run fills `cache`.
    """

    def __init__(
        self,
        data: BoostingData,
        settings: RoundSettings,
        step: float,
        rng: np.random.Generator,
        workers: Workers,
        held: Ratings | None = None,
        cache: UserEffectCache | None = None,
    ) -> None:
        self._data, self._settings, self._workers = data, settings, workers
        self.steps = PerEffect(*(float(step * rate) for rate in settings.rates))
        self.unit = data.spread * max(step, _FINEST_STEP) * _REACH / LARGEST_ENTRY
        train = data.residuals
        if held is None:
            held = Ratings.empty(train.n_users, train.n_items)
        cache = cache or UserEffectCache(
            np.full(train.n_users, -1), np.empty((0, 0, 0), np.int8), np.zeros(0, bool)
        )
        self._run = RunData(
            train=integer_rows(train, self.unit),
            held=integer_rows(held, self.unit),
            user_weights=np.maximum(np.rint(data.user_weights * PLAIN_WEIGHT), 1).astype(np.int64),
            steps=self.steps,
            shrinkages=settings.shrinkages,
            is_centred=settings.is_centred,
            last_effects=np.zeros((train.n_users, settings.n_bins), np.int16),
            slots=cache.slots,
            user_effects=cache.effects,
        )
        self._first_residuals = self.held_residuals()
        self._error_unit = (self.unit / data.spread) ** 2
        # The held-out sum of squared errors after each round, in variances of the ratings.
        self.errors = [
            float(np.square(self._first_residuals, dtype=float).sum()) * self._error_unit
        ]
        self._drawers = (
            self._drawer(data.users, settings.user_weights, settings.n_clusters, rng),
            self._drawer(data.items, settings.item_weights, settings.n_bins, rng),
        )
        self._drawn = 0
        # The first round follows one that has no effects.
        self._last = self._rounds(
            *(np.zeros((1, n), np.uint8) for n in (train.n_users, train.n_items))
        )
        self._last.item_effects[:] = 0

    def advance(self, count: int, *twins: "Booster") -> None:
        """Draw the partitions of `count` more rounds, and fit them here and in any `twins`."""
        rounds = self.draw(count).rounds
        self.fit(rounds)
        for twin in twins:
            twin.fit(twin._rounds(rounds.clusters, rounds.bins))
            twin._drawn += count

    def draw(self, count: int) -> _Batch:
        """Return the partitions of `count` more rounds. It may run while others are fitted."""
        of_users, of_items = (drawer.draw(count) for drawer in self._drawers)
        clusters = of_users.assign(self._data.users.values, self._workers)
        rounds = self._rounds(clusters, of_items.assign(self._data.items.values, self._workers))
        self._drawn += count
        return _Batch(of_users, of_items, rounds)

    def fit(self, rounds: Rounds) -> None:
        """Fill in the effects of the next rounds."""
        n_clusters, count, work = (
            self._settings.n_clusters,
            len(rounds.bins),
            len(self._data.residuals),
        )
        fit = partial(fit_rounds, run=self._run, before=self._last, rounds=rounds)
        if self._workers.count > 1 and work >= _FEWEST_TO_SHARE_A_ROUND:
            for t in range(count):
                self._workers.over_range(partial(fit, first=t, last=t + 1), n_clusters, work)
        else:
            fit(0, n_clusters, first=0, last=count)
        self.errors += (rounds.errors.sum(1) * self._error_unit).tolist()
        self._last = rounds if count else self._last

    def held_residuals(self) -> Array:
        """Return a copy of what is left of the held-out ratings, for `held_interactions`."""
        return self._run.held.values.copy()

    def held_interactions(self, residuals: Array) -> Array:
        """Return what the rounds had added to each held-out estimate when so much was left."""
        return (self._first_residuals - residuals) * self.unit

    def _drawer(
        self, points: Points, weights: Mapping[str, float], parts: int, rng: np.random.Generator
    ) -> PartitionDrawer:
        sample = max(self._settings.sample, _LEAST_POINTS_PER_PART * parts)
        return PartitionDrawer(
            points.values, points.scales(weights), points.counts, parts, sample, rng
        )

    def _rounds(self, clusters: Array, bins: Array) -> Rounds:
        tables = len(bins), self._settings.n_clusters
        return Rounds(
            self._drawn,
            clusters,
            bins,
            item_effects=np.empty((*tables, bins.shape[1] if self.steps.item else 0), np.int8),
            block_effects=np.empty((*tables, self._settings.n_bins), np.int8),
            block_shares=np.empty((*tables, self._settings.n_bins), np.float32),
            errors=np.empty(tables),
        )


def fit_ensemble(
    data: BoostingData,
    settings: RoundSettings,
    rounds: int,
    step: float,
    rng: np.random.Generator,
    workers: Workers,
    report: Callable[[float], None],
) -> tuple[Ensemble, UserEffectCache]:
    """Run `rounds` rounds and keep their effects, laid out for reading by user and by item."""
    cache = UserEffectCache.empty(data.users.counts, rounds, settings.n_bins)
    booster = Booster(data, settings, step, rng, workers, cache=cache)
    n_users, n_items = data.residuals.n_users, data.residuals.n_items
    clusters, bins = np.empty((n_users, rounds), np.uint8), np.empty((n_items, rounds), np.uint8)
    item_effects = np.empty(
        (n_items if settings.rates.item else 0, rounds, settings.n_clusters), np.int8
    )
    block_effects = np.empty((rounds, settings.n_clusters, settings.n_bins), np.int8)
    block_shares = np.empty(block_effects.shape, np.float32)
    user_partitions, item_partitions = [], []

    def keep(batch: _Batch) -> None:
        new, first = batch.rounds, batch.rounds.number
        span = slice(first, first + len(new.bins))
        copy_by_item(new.clusters.view(np.int8), first, clusters.view(np.int8))
        copy_by_item(new.bins.view(np.int8), first, bins.view(np.int8))
        block_effects[span], block_shares[span] = new.block_effects, new.block_shares
        if item_effects.size:
            by_round = new.item_effects.reshape(-1, n_items)
            copy_by_item(by_round, first * settings.n_clusters, item_effects.reshape(n_items, -1))
        user_partitions.append(batch.user_partitions)
        item_partitions.append(batch.item_partitions)

    def keep_and_draw(fitted: _Batch | None, first: int) -> _Batch | None:
        if fitted:
            keep(fitted)
        return booster.draw(min(BATCH, rounds - first)) if first < rounds else None

    # Rounds must be fitted in turn, but another thread can see to those before and after.
    fitted, batch = None, booster.draw(min(BATCH, rounds))
    for done in range(BATCH, max(rounds, 1) + BATCH, BATCH):
        jobs = partial(booster.fit, batch.rounds), partial(keep_and_draw, fitted, done)
        fitted, batch = batch, workers.run(jobs)[1]
        report(min(done / max(rounds, 1), 1))
    keep_and_draw(fitted, rounds)
    ensemble = Ensemble(
        Partitions.joined(user_partitions),
        Partitions.joined(item_partitions),
        clusters,
        bins,
        item_effects,
        block_effects,
        block_shares,
        user_step=booster.steps.user,
        user_shrinkage=settings.shrinkages.user,
        unit=booster.unit,
    )
    cache.is_filled[:] = True
    return ensemble, cache

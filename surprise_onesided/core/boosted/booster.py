"""Adding up block averages, one pair of partitions per round."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..coordinates.mapping import Points
from ..numerics.arrays import Array
from ..numerics.partitions import Partitions
from ..numerics.threads import Workers
from ..ratings import Ratings
from .ensemble import Ensemble, UserEffectCache, integer_rows
from .loops import LARGEST_ENTRY, PLAIN_WEIGHT, Round, RunData, fit_round
from .settings import PerEffect, RoundSettings

BATCH = 16
# One round can move a prediction by this many standard deviations, times the step.
_REACH = 4.0
# A finer unit than this step needs could overflow the sums.
_FINEST_STEP = 0.005
_LEAST_POINTS_PER_PART = 3


@dataclass(frozen=True)
class BoostingData:
    """Residuals to explain, and where their users and items lie."""

    residuals: Ratings
    users: Points
    items: Points
    user_weights: Array
    spread: float


@dataclass(frozen=True)
class _Batch:
    user_partitions: Partitions
    item_partitions: Partitions
    clusters: Array
    bins: Array
    item_effects: Array
    block_effects: Array
    block_shares: Array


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
        self._data, self._settings, self._rng, self._workers = data, settings, rng, workers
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
            slots=cache.slots,
            user_effects=cache.effects,
        )
        self.errors = [self._held_error()]
        self._first_residuals = self._run.held.residuals.copy()
        self._user_scales = data.users.scales(settings.user_weights)
        self._item_scales = data.items.scales(settings.item_weights)

    def advance(self, rounds: int) -> _Batch:
        """Draw the partitions of `rounds` more rounds, and fit them in turn."""
        data, settings = self._data, self._settings
        user_partitions, clusters = self._cut(
            data.users, self._user_scales, rounds, settings.n_clusters
        )
        item_partitions, bins = self._cut(data.items, self._item_scales, rounds, settings.n_bins)
        item_effects = np.empty((rounds, settings.n_clusters, bins.shape[1]), np.int8)
        block_effects = np.empty((rounds, settings.n_clusters, settings.n_bins), np.int8)
        block_shares = np.empty(block_effects.shape, np.float32)
        for t in range(rounds):
            this = Round(
                number=len(self.errors) - 1,
                clusters=clusters[t],
                bins=bins[t],
                item_effects=item_effects[t],
                block_effects=block_effects[t],
                block_shares=block_shares[t],
            )
            self._workers.over_range(
                partial(fit_round, run=self._run, this=this),
                settings.n_clusters,
                work=len(data.residuals),
            )
            self.errors.append(self._held_error())
        return _Batch(
            user_partitions,
            item_partitions,
            clusters,
            bins,
            item_effects,
            block_effects,
            block_shares,
        )

    def held_interactions(self) -> Array:
        """Return what the rounds so far add to each held-out rating's estimate."""
        return (self._first_residuals - self._run.held.residuals) * self.unit

    def _cut(
        self, points: Points, scales: Array, rounds: int, parts: int
    ) -> tuple[Partitions, Array]:
        """Draw one partition per round, and return them with every point's part."""
        sample = max(self._settings.sample, _LEAST_POINTS_PER_PART * parts)
        partitions = Partitions.draw(
            points.values, scales, points.counts, (rounds, parts), sample, self._rng
        )
        return partitions, partitions.assign(points.values, self._workers)

    def _held_error(self) -> float:
        """Return the held-out sum of squared errors, in variances of the ratings."""
        left = self._run.held.residuals.astype(np.float64)
        return float(left @ left) * (self.unit / self._data.spread) ** 2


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
    for first in range(0, max(rounds, 1), BATCH):
        span = slice(first, min(first + BATCH, rounds))
        batch = booster.advance(span.stop - first)
        clusters[:, span], bins[:, span] = batch.clusters.T, batch.bins.T
        block_effects[span], block_shares[span] = batch.block_effects, batch.block_shares
        if len(item_effects):
            item_effects[:, span] = batch.item_effects.transpose(2, 0, 1)
        user_partitions.append(batch.user_partitions)
        item_partitions.append(batch.item_partitions)
        report(span.stop / max(rounds, 1))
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

"""Fitting block mode, and choosing the options that were left out."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ..biases import BiasModel
from ..context import FitContext
from ..coordinates.beta import BetaData, biases_in_doubt, fit_beta_data, fit_beta_map
from ..coordinates.learner import Effort
from ..coordinates.profiles import Smoothing
from ..holdout import FEW_HELD_OUT, Holdout, holdouts, n_splits
from ..numerics.arrays import Array
from ..ratings import Ratings
from ..uncertainty.fit import Trial
from .blocks import CLEAN, MOVING_SHRINKAGE, NOISY, Partition, Partitioner
from .model import BlockModel
from .partition import members_of

_CLUSTERS = (2, 3, 4, 6, 8, 11, 15, 20, 28, 40, 60, 90, 128)
_BINS = (2, 4, 6, 8, 11, 14, 18, 24, 32, 46, 64)
_MOVES = (0, 6)
# The search starts with as many clusters as bins, and this many ratings in a block, or fewer.
_FIRST_BLOCK_SIZE, _FIRST_SIDE = 200, 14
_SHRINKAGES = (0.0, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0)
# β has few dimensions, so a short factorisation of some users' ratings shows it well enough.
_ITERATIONS, _TRIAL_ITERATIONS, _RATINGS_PER_ITERATION = 6, 2, 130_000


class _Choice(NamedTuple):
    error: float
    n_clusters: int
    n_bins: int
    moves: int
    shrinkage: float


class _Case(NamedTuple):
    split: Holdout
    partitioner: Partitioner
    held: Ratings


def fit(context: FitContext) -> BlockModel:
    """Partition the users and β, and take `sum / (count + shrinkage)` of each block.

    Learning β is most of the work, so all trials share the β of the first.
    """
    context = context.serial_if_small()
    context.report("Choosing the options", 0)
    options, present = context.options, context.features.present
    splits = [
        split
        for split in holdouts(context.ratings, True, context.rng)
        if present[split.train.items].any()
    ]
    whole, mapped = context.workers.map(
        lambda job: _mapped(context, *job),
        zip(
            (context.ratings, splits[0].train if splits else context.ratings),
            (_ITERATIONS, _TRIAL_ITERATIONS),
            context.rng.spawn(2),
            strict=True,
        ),
    )
    has_biases, smoothing = options.baseline is not False, NOISY
    cases = _cases(
        context, splits[: n_splits(context.ratings, FEW_HELD_OUT)], mapped, has_biases, smoothing
    )
    side = max(round((len(context.ratings) / _FIRST_BLOCK_SIZE) ** 0.5), _FIRST_SIDE)
    choice = _choose(context, cases, (side, side, 0))
    if biases_in_doubt(
        choice.error, sum(float(case.held.values @ case.held.values) for case in cases)
    ):
        # With so little noise every option matters, so all splits have a say.
        smoothing = CLEAN
        start, searches = (choice.n_clusters, choice.n_bins, _MOVES[-1]), []
        for option in (True, False) if options.baseline is None else (has_biases,):
            cases = _cases(context, splits, mapped, option, smoothing)
            searches.append((_choose(context, cases, start), cases, option))
        choice, cases, has_biases = min(searches, key=lambda search: search[0].error)
    later = replace(context, rng=context.rng.spawn(1)[0])

    def trials() -> list[Trial]:
        more = _cases(
            replace(later, rng=copy.deepcopy(later.rng)),
            splits[len(cases) :],
            mapped,
            has_biases,
            smoothing,
        )
        return _trials(cases + more, choice)

    context.report("Clustering", 0)
    data = fit_beta_data(context, context.ratings, has_biases, like=whole)
    partitioner = Partitioner(data, options, smoothing, context.rng)
    partition = partitioner.partition(choice.n_clusters, choice.n_bins, choice.moves)
    members = members_of(partition.clusters)
    chosen = {
        "baseline": has_biases,
        "n_user_clusters": members.shape[0],
        "n_item_bins": len(partition.binning),
        "linkage": options.linkage or "ward",
        "bandwidth": partitioner.profiler.bandwidth,
        "kernel": partitioner.profiler.kernel,
        "shrinkage": choice.shrinkage,
        "moves": choice.moves,
    }
    return BlockModel(
        context.ratings,
        present,
        chosen,
        data.biases,
        data.column_weights,
        context.uncertainty(data.biases, trials),
        data.beta_map,
        data.beta,
        partitioner.profiler,
        partitioner.profiles,
        partitioner.tree,
        members @ partitioner.profiles / members.sum(axis=1)[:, None],
        partition.clusters,
        partition.binning,
        partition.bins,
        averages=_averages(partition, choice.shrinkage),
        counts=partition.counts,
        moving_shrinkage=MOVING_SHRINKAGE if choice.moves else None,
    )


def _mapped(
    context: FitContext, ratings: Ratings, iterations: int, rng: np.random.Generator
) -> BetaData:
    """Learn β from some of the ratings. It is not rounded, as only exact mode gains by that."""
    if len(ratings) > (most := iterations * _RATINGS_PER_ITERATION):
        ratings = ratings.of_users(
            np.flatnonzero(rng.random(ratings.n_users) * len(ratings) < most)
        )
    beta_map, weights = fit_beta_map(
        ratings, context.features, rng, context.workers, Effort(iterations, iterations - 1)
    )
    beta_map = replace(beta_map, grid=0)
    return BetaData(
        BiasModel.flat(ratings, 0.0), ratings, beta_map, beta_map.of(context.features), weights
    )


def _cases(
    context: FitContext,
    splits: list[Holdout],
    mapped: BetaData,
    has_biases: bool,
    smoothing: Smoothing,
) -> list[_Case]:
    cases = []
    for split in splits:
        data = fit_beta_data(context, split.train, has_biases, like=mapped)
        cases.append(
            _Case(
                split,
                Partitioner(data, context.options, smoothing, context.rng),
                data.held_out(split),
            )
        )
    return cases


def _choose(context: FitContext, cases: list[_Case], start: tuple[int, int, int]) -> _Choice:
    """Walk over the grid from `start` to ever better neighbours, by the held-out error."""
    options = context.options
    axes: list[Sequence[int]] = [
        [options.n_user_clusters] if options.n_user_clusters else _CLUSTERS,
        [options.n_item_bins] if options.n_item_bins else _BINS,
        _MOVES,
    ]
    shrinkages = np.array(_SHRINKAGES if options.shrinkage is None else [options.shrinkage], float)

    @cache
    def choice_at(point: tuple[int, ...]) -> _Choice:
        n_clusters, n_bins, moves = (axis[k] for axis, k in zip(axes, point, strict=True))
        errors = np.zeros(len(shrinkages))
        for case in cases:
            errors += _errors(
                case.partitioner.partition(n_clusters, n_bins, moves), case.held, shrinkages
            )
        best = errors.argmin() if errors.any() else len(errors) // 3
        return _Choice(errors[best], n_clusters, n_bins, moves, float(shrinkages[best]))

    point = tuple(
        int(np.abs(np.subtract(axis, value if cases else 0)).argmin())
        for axis, value in zip(axes, start, strict=True)
    )
    # The sizes go first, as moves can flatter a partition that is too small.
    for free_axes in (axes[:2], axes):
        best = None
        while best != point:
            best = point
            neighbours = [
                (*point[:k], point[k] + step, *point[k + 1 :])
                for k, axis in enumerate(free_axes)
                for step in (-1, 1, -2, 2)
                if 0 <= point[k] + step < len(axis)
            ]
            point = min([point, *neighbours], key=lambda near: choice_at(near).error)
    return choice_at(point)


def _errors(partition: Partition, held: Ratings, shrinkages: Array) -> Array:
    """Return the held-out squared error, by shrinkage."""
    cells = partition.clusters[held.users] * partition.sums.shape[1] + partition.bins[held.items]
    held_sums, held_counts = (
        np.bincount(cells, part, partition.sums.size) for part in (held.values, None)
    )
    averages = partition.sums.ravel() / np.maximum(
        partition.counts.ravel() + shrinkages[:, None], 1
    )
    return held.values @ held.values + (averages * (held_counts * averages - 2 * held_sums)).sum(1)


def _averages(partition: Partition, shrinkage: float) -> Array:
    return partition.sums / np.where(partition.counts > 0, partition.counts + shrinkage, np.nan)


def _trials(cases: list[_Case], choice: _Choice) -> list[Trial]:
    found = []
    for split, partitioner, _ in cases:
        partition = partitioner.partition(choice.n_clusters, choice.n_bins, choice.moves)
        averages = np.pad(
            _averages(partition, choice.shrinkage), ((0, 0), (0, 1)), constant_values=np.nan
        )
        warm, cold = (
            averages[partition.clusters[part.users], partition.bins[part.items]]
            for part in (split.warm, split.cold)
        )
        found.append(Trial(split, partitioner.data.biases, warm, cold))
    return found

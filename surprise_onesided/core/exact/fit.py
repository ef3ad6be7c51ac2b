"""Fitting exact mode, and choosing the options that were left out."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..context import FitContext
from ..coordinates.beta import BetaData, fit_beta_data
from ..coordinates.profiles import bandwidths
from ..holdout import holdouts
from ..numerics.arrays import Array, weighted_draws
from ..numerics.jit import compiled
from ..numerics.memory import available_bytes
from ..options import KERNELS, Options
from ..ratings import Ratings
from .distances import Places, Profiles, estimate_noise, neighbourhoods
from .model import ExactModel, Pool, item_windows

# Widths are tried as the share of the ratings that a window holds.
_BANDWIDTH_SHARES = np.array([0.08, 0.18, 0.4])
_RADIUS_SHARES = np.array([0.003, 0.01, 0.025, 0.05, 0.08, 0.13, 0.2, 0.4])
_SHRINKAGES = np.array([0, 1, 3, 10, 30, 100, 1000.0])
_MOST_TEST_USERS = 1000
_MOST_TEST_PAIRS = 6000
_LANDMARKS = 128
# Positions in those grids, for when there are too few ratings to hold any out.
_UNTRIED = (1, 6, -1, 2)


def fit(context: FitContext) -> ExactModel:
    """Find every user's neighbours, and average their ratings around every distinct β."""
    options, n_users = context.options, context.ratings.n_users
    _check_memory(n_users, 0)
    data = fit_beta_data(context, context.ratings)
    places = Places.of(data.beta)
    _check_memory(n_users, len(places.beta))

    context.report("Choosing the options", 0)
    chosen = _choose(context, data)
    context.report("Averaging", 0)
    measuring, averaging = _halves(data.residuals, context)
    pool = Pool(
        measuring,
        averaging,
        data.beta,
        chosen["bandwidth"],
        chosen["kernel"],
        chosen["noise_std"],
    )
    distances = pool.profiles.squared_distances()
    np.fill_diagonal(distances, np.inf)
    near = np.packbits(
        neighbourhoods(distances, options.user_radius, chosen["n_neighbors"]), axis=1
    )
    del distances
    model = ExactModel(
        context.ratings,
        context.features.present,
        chosen,
        data.biases,
        data.column_weights,
        context.uncertainty(data.biases, []),
        data.beta_map,
        data.beta,
        pool,
        own=averaging,
        neighbours=near,
        averages=np.zeros((0, 0)),
        column_of=places.of_item,
    )
    return replace(model, averages=model.averages_of(np.arange(n_users), places.beta))


def _check_memory(n_users: int, n_places: int) -> None:
    """Refuse a fit whose users² and users × places matrices would not fit."""
    needed = 8 * (3 * n_users**2 + 10 * n_users * n_places + 3 * n_places**2)
    available = available_bytes()
    if needed > available:
        raise MemoryError(
            f"Exact mode compares all pairs of {n_users:,} users and of the items, which needs "
            f"up to {needed / 1e9:,.1f} GB, and {available / 1e9:,.1f} GB is free. "
            "Use mode='boosted' or mode='block', whose memory grows with the ratings."
        )


def _halves(residuals: Ratings, context: FitContext) -> tuple[Ratings, Ratings]:
    """Return the ratings for measuring distances, and those for averaging."""
    if not context.options.sample_split:
        return residuals, residuals
    first = context.rng.random(len(residuals)) < 0.5
    return residuals.where(first), residuals.where(~first)


class _Grid:
    """The values to try. Each axis has the same length for any split of the ratings."""

    def __init__(self, options: Options, data: BetaData) -> None:
        residuals, beta = data.residuals, data.beta
        counts = residuals.item_counts
        self.noise_std = (
            estimate_noise(residuals, beta) if options.noise_std is None else options.noise_std
        )
        if options.bandwidth is None:
            self.profiles = [
                (float(bandwidth), kernel)
                for kernel in ([options.kernel] if options.kernel else KERNELS)
                for bandwidth in bandwidths(beta, counts, kernel, _BANDWIDTH_SHARES)
            ]
        else:
            self.profiles = [(options.bandwidth, options.kernel or "box")]
        self.radii = _given_or(
            options.item_radius, bandwidths(beta, counts, "box", _RADIUS_SHARES) / 2
        )
        sizes = np.unique(np.geomspace(1, residuals.n_users, 24).round())
        self.sizes = _given_or(
            options.n_neighbors, sizes if options.user_radius is None else np.ones(1)
        )
        self.shrinkages = _given_or(options.shrinkage, _SHRINKAGES)

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.profiles), len(self.radii), len(self.sizes), len(self.shrinkages)


def _given_or(given: float | None, candidates: Array) -> Array:
    return candidates if given is None else np.array([given], np.float64)


def _choose(context: FitContext, data: BetaData) -> dict[str, Any]:
    """Return the options with the least held-out squared error."""
    options = context.options
    grid = _Grid(options, data)
    errors = np.zeros(grid.shape)
    for split in holdouts(context.ratings, True, context.rng) if errors.size > 1 else ():
        trial = fit_beta_data(context, split.train)
        held = trial.held_out(split)
        if len(held) and len(trial.residuals):
            trial_grid = _Grid(options, trial)
            trial_grid.sizes = grid.sizes
            errors += _errors(context, trial, trial_grid, held)
    untried = tuple(
        min(position, length - 1) for position, length in zip(_UNTRIED, grid.shape, strict=True)
    )
    profile, radius, size, shrinkage = (
        np.unravel_index(errors.argmin(), grid.shape) if errors.any() else untried
    )
    return {
        "bandwidth": grid.profiles[profile][0],
        "kernel": grid.profiles[profile][1],
        "user_radius": options.user_radius,
        "n_neighbors": int(grid.sizes[size]) if options.user_radius is None else None,
        "item_radius": float(grid.radii[radius]),
        "noise_std": grid.noise_std,
        "shrinkage": float(grid.shrinkages[shrinkage]),
        "sample_split": options.sample_split,
    }


def _errors(context: FitContext, trial: BetaData, grid: _Grid, held: Ratings) -> Array:
    """Return the held-out squared error at every point of the grid."""
    test_users = np.sort(
        context.rng.permutation(np.flatnonzero(held.user_counts))[:_MOST_TEST_USERS]
    )
    held = held.of_users(test_users)
    held = held.where(context.rng.random(len(held)) * len(held) < _MOST_TEST_PAIRS)
    places = Places.of(trial.beta)
    landmarks = Places.of(places.beta[weighted_draws(places.sizes, _LANDMARKS, context.rng)])
    measuring, averaging = _halves(trial.residuals, context)

    def ranking(profile: tuple[float, str]) -> tuple[Array, Array]:
        """Return each test user's neighbours from the nearest on, and the sizes to try."""
        profiles = Profiles.of(measuring, places, *profile, grid.noise_std, landmarks)
        distances = profiles.squared_distances(test_users)
        distances[np.arange(len(test_users)), test_users] = -np.inf
        radius = context.options.user_radius
        reach = ((distances < np.inf) & (radius is None or distances <= radius**2)).sum(1)[:, None]
        sizes = np.minimum(grid.sizes, reach) if radius is None else reach
        return np.argsort(distances, axis=1).astype(np.uint32), sizes.astype(np.int64)

    rankings = context.workers.map(ranking, grid.profiles)
    targets, target_of = np.unique(places.of_item[held.items], return_inverse=True)
    totals = places.totals(averaging)
    by_target = np.argsort(target_of)
    pairs = held.users[by_target], target_of[by_target], held.values[by_target]

    def at_radius(radius: float) -> list[Array]:
        windows = item_windows(places.beta, places.beta[targets], radius)
        both = np.stack([(total @ windows).T for total in totals], axis=-1, dtype=np.float32)
        both = np.ascontiguousarray(both)
        return [_sweep(*pairs, order, sizes, both, grid.shrinkages) for order, sizes in rankings]

    return np.swapaxes(np.array(context.workers.map(at_radius, grid.radii)), 0, 1)


@compiled()
def _sweep(
    test_users: Array,
    targets: Array,
    truths: Array,
    order: Array,
    sizes: Array,
    totals: Array,
    shrinkages: Array,
) -> Array:
    """Return the errors by size and shrinkage. Each neighbourhood grows out of the last."""
    errors = np.zeros((sizes.shape[1], len(shrinkages)))
    for k in range(len(test_users)):
        test_user, target = test_users[k], targets[k]
        total, count, taken = 0.0, 0.0, 0
        for size in range(sizes.shape[1]):
            for position in range(taken, sizes[test_user, size]):
                total += totals[target, order[test_user, position], 0]
                count += totals[target, order[test_user, position], 1]
            taken = sizes[test_user, size]
            for s in range(len(shrinkages)):
                errors[size, s] += (truths[k] - total / max(count + shrinkages[s], 1.0)) ** 2
    return errors

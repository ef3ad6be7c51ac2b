"""Fitting exact mode, and choosing the options that were left out."""

from dataclasses import replace
from typing import Any

import numpy as np

from .arrays import Array, weighted_draws
from .beta import Setting, set_up
from .distances import Places, Profiles, estimate_noise, neighbourhoods
from .exact import ExactModel, Pool, item_windows
from .holdout import holdouts
from .jit import compiled
from .memory import available_bytes
from .model import Job
from .options import KERNELS, Options
from .profiles import bandwidths
from .ratings import Ratings

# Widths are tried as the share of the ratings that a window holds.
_BANDWIDTH_SHARES = np.array([0.08, 0.18, 0.4])
_RADIUS_SHARES = np.array([0.003, 0.01, 0.025, 0.05, 0.08, 0.13, 0.2, 0.4])
_SHRINKAGES = np.array([0, 1, 3, 10, 30, 100, 1000.0])
_JUDGES = 1000
_JUDGED_PAIRS = 6000
_LANDMARKS = 128
# Positions in those grids, for when there are too few ratings to hold any out.
_UNTRIED = (1, 6, -1, 2)


def fit_exact(job: Job) -> ExactModel:
    options, n_users = job.options, job.ratings.n_users
    _check_memory(n_users, 0)
    setting = set_up(job, job.ratings)
    places = Places.of(setting.beta)
    _check_memory(n_users, len(places.beta))

    job.report("Choosing the options", 0)
    chosen = _choose(job, setting)
    job.report("Averaging", 0)
    measuring, averaging = _halves(setting.residuals, job)
    pool = Pool(
        measuring,
        averaging,
        setting.beta,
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
        job.ratings,
        setting.baseline,
        job.features.present,
        chosen,
        setting.column_weights,
        setting.beta_map,
        setting.beta,
        pool,
        own=averaging,
        neighbours=near,
        averages=np.zeros((0, 0)),
        column_of=places.of_item,
    )
    return replace(model, averages=model.averages_of(np.arange(n_users), places.beta))


def _check_memory(n_users: int, n_places: int) -> None:
    needed = 8 * (3 * n_users**2 + 10 * n_users * n_places + 3 * n_places**2)
    available = available_bytes()
    if needed > available:
        raise MemoryError(
            f"Exact mode compares all pairs of {n_users:,} users and of the items, which needs "
            f"up to {needed / 1e9:,.1f} GB, and {available / 1e9:,.1f} GB is free. "
            "Use mode='boosted' or mode='block', whose memory grows with the ratings."
        )


def _halves(residuals: Ratings, job: Job) -> tuple[Ratings, Ratings]:
    if not job.options.sample_split:
        return residuals, residuals
    first = job.rng.random(len(residuals)) < 0.5
    return residuals.where(first), residuals.where(~first)


class _Grid:
    """The values to try. Each axis has the same length for any split of the ratings."""

    def __init__(self, options: Options, setting: Setting) -> None:
        residuals, beta = setting.residuals, setting.beta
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


def _choose(job: Job, setting: Setting) -> dict[str, Any]:
    options = job.options
    grid = _Grid(options, setting)
    errors = np.zeros(grid.shape)
    for split in holdouts(job.ratings, True, job.rng) if errors.size > 1 else ():
        trial = set_up(job, split.train)
        held = trial.held_out(split)
        if len(held) and len(trial.residuals):
            trial_grid = _Grid(options, trial)
            trial_grid.sizes = grid.sizes
            errors += _errors(job, trial, trial_grid, held)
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


def _errors(job: Job, trial: Setting, grid: _Grid, held: Ratings) -> Array:
    """Return the held-out squared error at every point of the grid."""
    judges = np.sort(job.rng.permutation(np.flatnonzero(held.user_counts))[:_JUDGES])
    held = held.of_users(judges)
    held = held.where(job.rng.random(len(held)) * len(held) < _JUDGED_PAIRS)
    places = Places.of(trial.beta)
    landmarks = Places.of(places.beta[weighted_draws(places.sizes, _LANDMARKS, job.rng)])
    measuring, averaging = _halves(trial.residuals, job)

    def ranking(profile: tuple[float, str]) -> tuple[Array, Array]:
        """Return each judge's users from the nearest on, and the sizes to try."""
        profiles = Profiles.of(measuring, places, *profile, grid.noise_std, landmarks)
        distances = profiles.squared_distances(judges)
        distances[np.arange(len(judges)), judges] = -np.inf
        radius = job.options.user_radius
        reach = ((distances < np.inf) & (radius is None or distances <= radius**2)).sum(1)[:, None]
        sizes = np.minimum(grid.sizes, reach) if radius is None else reach
        return np.argsort(distances, axis=1).astype(np.uint32), sizes.astype(np.int64)

    rankings = job.workers.map(ranking, grid.profiles)
    targets, target_of = np.unique(places.of_item[held.items], return_inverse=True)
    totals = places.totals(averaging)
    by_target = np.argsort(target_of)
    pairs = held.users[by_target], target_of[by_target], held.values[by_target]

    def at_radius(radius: float) -> list[Array]:
        windows = item_windows(places.beta, places.beta[targets], radius)
        both = np.stack([(total @ windows).T for total in totals], axis=-1, dtype=np.float32)
        both = np.ascontiguousarray(both)
        return [_sweep(*pairs, order, sizes, both, grid.shrinkages) for order, sizes in rankings]

    return np.swapaxes(np.array(job.workers.map(at_radius, grid.radii)), 0, 1)


@compiled()
def _sweep(
    judges: Array,
    targets: Array,
    truths: Array,
    order: Array,
    sizes: Array,
    totals: Array,
    shrinkages: Array,
) -> Array:
    """Return the errors by size and shrinkage. Each neighbourhood grows out of the last."""
    errors = np.zeros((sizes.shape[1], len(shrinkages)))
    for k in range(len(judges)):
        judge, target = judges[k], targets[k]
        total, count, taken = 0.0, 0.0, 0
        for size in range(sizes.shape[1]):
            for position in range(taken, sizes[judge, size]):
                total += totals[target, order[judge, position], 0]
                count += totals[target, order[judge, position], 1]
            taken = sizes[judge, size]
            for s in range(len(shrinkages)):
                errors[size, s] += (truths[k] - total / max(count + shrinkages[s], 1.0)) ** 2
    return errors

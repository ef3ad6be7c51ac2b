"""Choosing exact mode's options on held-out ratings."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from ..context import FitContext
from ..coordinates.beta import BetaData, BetaLearner, biases_in_doubt, fit_beta_data
from ..coordinates.profiles import bandwidths
from ..holdout import Holdout, n_splits
from ..numerics.arrays import Array, weighted_draws
from ..numerics.jit import compiled
from ..options import KERNELS, Options
from ..ratings import Ratings
from .distances import Places, Profiles, estimate_noise
from .model import item_windows

# Widths are tried as the share of the ratings that a window holds.
_BANDWIDTH_SHARES = np.array([0.06, 0.11, 0.18, 0.28, 0.42])
_RADIUS_SHARES = np.array([0.003, 0.01, 0.025, 0.045, 0.07, 0.1, 0.14, 0.2, 0.4])
_SHRINKAGES = np.array([0, 1, 3, 10, 30, 100, 1000.0])
_MOST_TEST_USERS = 1000
_MOST_TEST_PAIRS = 6000
_NEIGHBOURHOOD_SIZES = 24
_LANDMARKS = 128
# The errors are blurred over like bandwidths, radii and sizes, so that no point wins by luck alone.
_BLUR = (0, 0.5, 0.6, 1.2, 0)
# Positions in those grids, for when there are too few ratings to hold any out.
_UNTRIED = (2, 7, -1, 2)


class Search(NamedTuple):
    """The best point of the grid, its held-out error and that of the biases alone."""

    point: tuple[int, ...]
    error: float
    error_of_biases: float
    has_biases: bool
    trials: list[tuple[Holdout, BetaData]]


def halves(residuals: Ratings, context: FitContext) -> tuple[Ratings, Ratings]:
    """Return the ratings for measuring distances, and those for averaging."""
    if not context.options.sample_split:
        return residuals, residuals
    first = context.rng.random(len(residuals)) < 0.5
    return residuals.where(first), residuals.where(~first)


class Grid:
    """The values to try. Each axis has the same length for any split of the ratings."""

    def __init__(self, options: Options, data: BetaData, sizes: Array | None = None) -> None:
        self._options = options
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
        if sizes is None:
            sizes = np.unique(np.geomspace(1, residuals.n_users, _NEIGHBOURHOOD_SIZES).round())
        self.sizes = _given_or(
            options.n_neighbors, sizes if options.user_radius is None else np.ones(1)
        )
        self.shrinkages = _given_or(options.shrinkage, _SHRINKAGES)

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.profiles), len(self.radii), len(self.sizes), len(self.shrinkages)

    def options_at(self, point: tuple[int, ...]) -> dict[str, Any]:
        profile, radius, size, shrinkage = point
        user_radius = self._options.user_radius
        return {
            "bandwidth": self.profiles[profile][0],
            "kernel": self.profiles[profile][1],
            "user_radius": user_radius,
            "n_neighbors": int(self.sizes[size]) if user_radius is None else None,
            "item_radius": float(self.radii[radius]),
            "noise_std": self.noise_std,
            "shrinkage": float(self.shrinkages[shrinkage]),
            "sample_split": self._options.sample_split,
        }


def _given_or(given: float | None, candidates: Array) -> Array:
    return candidates if given is None else np.array([given], np.float64)


def prepared(
    context: FitContext, learner: BetaLearner, splits: list[Holdout], has_biases: bool
) -> list[tuple[Holdout, BetaData]]:
    """Learn the biases and β of each split, without its held-out ratings."""
    features, trials = context.features, []
    for split in splits:
        if features.present[split.train.items].any():
            learned = learner.learn(split.train, context.rng)
            trials.append((split, fit_beta_data(features, split.train, learned, has_biases)))
    return trials


def choose(
    context: FitContext, grid: Grid, learner: BetaLearner, splits: list[Holdout], has_biases: bool
) -> Search:
    """Search the grid with the biases and, if that is left open and may pay, without them."""
    seed, usual = int(context.rng.integers(2**31)), n_splits(context.ratings)
    first = _ErrorSums(context, grid, has_biases, seed)
    first.add(prepared(context, learner, splits[:usual], has_biases))
    found = first.best()
    if context.options.baseline is not None or not biases_in_doubt(
        found.error, found.error_of_biases
    ):
        return found
    # With so little noise every option matters, so all splits have a say.
    first.add(prepared(context, learner, splits[usual:], has_biases))
    bare = _ErrorSums(context, grid, False, seed)
    bare.add(
        [
            (split, fit_beta_data(context.features, split.train, data.learned, False))
            for split, data in first.trials
        ]
    )
    return min(first.best(), bare.best(), key=lambda search: search.error)


class _ErrorSums:
    """The held-out errors over the grid. Sums with the same `seed` are over the same pairs."""

    def __init__(self, context: FitContext, grid: Grid, has_biases: bool, seed: int) -> None:
        self._context = replace(context, rng=np.random.default_rng(seed))
        self._grid, self._has_biases = grid, has_biases
        self._errors, self._error_of_biases = np.zeros(grid.shape), 0.0
        self.trials: list[tuple[Holdout, BetaData]] = []

    def add(self, trials: list[tuple[Holdout, BetaData]]) -> None:
        """Add the errors of more splits."""
        for split, data in trials:
            if len(held := data.held_out(split)):
                grid = Grid(self._context.options, data, self._grid.sizes)
                errors, of_biases = _errors(self._context, data, grid, held)
                self._errors += errors
                self._error_of_biases += of_biases
        self.trials += trials

    def best(self) -> Search:
        """Return the best point so far."""
        errors, shape = self._errors, self._grid.shape
        if errors.any():
            point = tuple(map(int, np.unravel_index(_blurred(errors).argmin(), shape)))
        else:
            point = tuple(np.minimum(_UNTRIED, np.array(shape) - 1).tolist())
        return Search(point, errors.min(), self._error_of_biases, self._has_biases, self.trials)


def _blurred(errors: Array) -> Array:
    """Blur each kernel's errors apart, as the first axis runs through one kernel after another."""
    by_kernel = errors.reshape(-1, min(len(errors), len(_BANDWIDTH_SHARES)), *errors.shape[1:])
    return gaussian_filter(by_kernel, _BLUR, mode="nearest").reshape(errors.shape)


def _errors(context: FitContext, trial: BetaData, grid: Grid, held: Ratings) -> tuple[Array, float]:
    """Return the held-out squared error at every point of the grid, and of the biases alone."""
    test_users = np.sort(
        context.rng.permutation(np.flatnonzero(held.user_counts))[:_MOST_TEST_USERS]
    )
    held = held.of_users(test_users)
    held = held.where(context.rng.random(len(held)) * len(held) < _MOST_TEST_PAIRS)
    places = Places.of(trial.beta)
    landmarks = Places.of(places.beta[weighted_draws(places.sizes, _LANDMARKS, context.rng)])
    measuring, averaging = halves(trial.residuals, context)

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

    return np.swapaxes(np.array(context.workers.map(at_radius, grid.radii)), 0, 1), float(
        held.values @ held.values
    )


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

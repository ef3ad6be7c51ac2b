"""Taste coordinates for users and items, from a small variational factorisation.

The model is `rating = item bias + user vector · item vector`. Every vector is drawn toward
a regression on what else is known of its owner, and all variances are learned, so
dimensions without signal die out. There is no separate user bias: it starts as the first
dimension, which lets it merge with a taste that moves in step with it.
"""

from dataclasses import dataclass

import numpy as np

from ..features import Features
from ..numerics.arrays import Array, Matrix, leading_directions, ratio
from ..numerics.ridge import GroupRidge
from ..numerics.threads import Workers
from ..ratings import Ratings
from .least_squares import improve_rows

_LOWEST_RANK, _HIGHEST_RANK = 4, 15
ITERATIONS = 6
# Variances and noise are those of ratings scaled to unit variance.
_FIRST_VARIANCE = 0.14
_LEAST_NOISE, _LEAST_FIRST_NOISE = 1e-4, 1e-2
# A dimension that explains less than this is dropped.
_DEAD = 1e-3
_NOISE_PRIOR = 30
_FOLD_IN_PASSES, _FOLD_IN_SWEEPS = 2, 4
# A prior precision that holds a coordinate in place.
_FIXED = 1e12
# For the start: the shrinkage of the plain biases, and the damping of busy rows and columns.
_ITEM_SHRINKAGE, _USER_SHRINKAGE, _DAMPING = 8, 5, 10.0
# For the start: the least size of the user biases, and how far items may differ in showing them.
_LEAST_USER_SPREAD, _LOADING_VARIANCE = 0.05, 0.05
# The few coefficients of the users' prior gain nothing from more rows.
_MOST_REGRESSED = 50_000


@dataclass(frozen=True)
class Factors:
    """The item side, which is all that is needed to fold in any user.

    Column 0 of `items` is the item bias; column 0 of a user's vector is the constant 1.

    Attributes
    ----------
    coefficients, intercept, user_precision
        A user's prior: its mean as a regression on their implicit feedback, and its precision.
    noise, noise_prior
        The common noise variance, and the number of ratings at which a user's own counts as much.
    passes, sweeps
        How often a user's noise is estimated anew, and the solver's sweeps each time.
    """

    items: Array
    item_variances: Array
    coefficients: Array
    intercept: Array
    user_precision: Array
    noise: float
    noise_prior: float
    passes: int
    sweeps: int

    def of_users(self, scores: Ratings, implicit: Array, workers: Workers) -> tuple[Array, Array]:
        """Return each user's vector and the inverse of their noise variance."""
        mean = implicit @ self.coefficients + self.intercept
        vectors, weights = mean.copy(), np.full(scores.n_users, 1 / self.noise)
        for _ in range(self.passes):
            _, errors = improve_rows(
                vectors,
                scores,
                self.items,
                (mean, self.user_precision),
                workers,
                self.item_variances,
                (weights, None),
                sweeps=self.sweeps,
            )
            weights = _user_weights(errors, scores.user_counts, self.noise, self.noise_prior)
        return vectors, weights


@dataclass(frozen=True)
class Evidence:
    """What each item's own ratings say of its vector, before any prior."""

    measured: Array
    precision: Array


class _Side:
    """The users' or the items' half of the running fit."""

    def __init__(
        self, scores: Ratings, vectors: Array, blocks: list[Matrix], groups: Array, is_user: bool
    ) -> None:
        self.scores, self.is_user = scores, is_user
        self.shares = (scores.user_counts / len(scores)).astype(np.float32)
        self.vectors = np.ascontiguousarray(vectors, np.float32)
        self.prior, self.variances = np.zeros_like(self.vectors), np.zeros_like(self.vectors)
        self.evidence = Evidence(self.prior, self.variances)
        rank = vectors.shape[1]
        self._blocks, self._regressed = blocks, slice(None)
        if is_user and len(vectors) > _MOST_REGRESSED:
            self._regressed = slice(None, None, len(vectors) // _MOST_REGRESSED + 1)
            blocks = [block[self._regressed].copy() for block in blocks]
        self.ridge = GroupRidge(blocks, groups, np.full(rank, _FIRST_VARIANCE), np.arange(rank) > 0)

    def prior_precision(self) -> Array:
        """Return how firmly each dimension is drawn toward its regression."""
        precision = 1 / self.ridge.own_variance
        if self.is_user:
            precision[0] = _FIXED
        return precision.astype(np.float32)

    def improve(
        self, other: "_Side", weights: tuple[Array | None, Array | None], workers: Workers
    ) -> Array:
        """Update the vectors given the `other` side, then their prior. Return squared errors."""
        prior_precision = self.prior_precision()
        precision, errors = improve_rows(
            self.vectors,
            self.scores,
            other.vectors,
            (self.prior, prior_precision),
            workers,
            other.variances,
            weights,
        )
        self.variances = 1 / (precision + prior_precision)
        vectors, prior, precision = (
            array[self._regressed] for array in (self.vectors, self.prior, precision)
        )
        kept = np.maximum(precision * self.variances[self._regressed], np.float32(1e-5))
        measured = prior + (vectors - prior) / kept
        if self.is_user:
            measured[:, 0] = 1
        self.evidence = Evidence(measured, precision)
        self.ridge.update(measured, precision)
        prior = self.ridge.predict(self._blocks)
        self.vectors += (prior - self.prior) * self.variances * prior_precision
        self.prior = prior
        if self.is_user:
            self.vectors[:, 0] = self.prior[:, 0] = 1
        return errors

    def change_basis(self, basis: Array) -> None:
        """Carry on with `vectors @ basis`."""
        basis = basis.astype(np.float32)
        self.vectors, self.prior = self.vectors @ basis, self.prior @ basis
        self.variances = self.variances @ basis**2
        if self.is_user:
            self.ridge.own_variance[0] = 0
        rated = self.shares[self._regressed] > 0
        evenly = ratio(rated, rated.sum()).astype(np.float32)
        vectors, variances = self.vectors[self._regressed], self.variances[self._regressed]
        spread = evenly @ ((vectors - evenly @ vectors) ** 2 + variances)
        self.ridge.change_basis(basis, spread)


def fit_factors(
    scores: Ratings,
    features: Features,
    implicit: tuple[Array, Array],
    rng: np.random.Generator,
    workers: Workers,
    iterations: int = ITERATIONS,
) -> tuple[Factors, Array, Evidence, Array]:
    """Fit standardised float32 `scores`, given the users' and the items' implicit feedback.

    Also returns the users' vectors, the items' evidence, and the part of the items'
    vectors that their implicit feedback explains.
    """
    user_start, item_start, noise = _start(scores, rng)
    user_groups, item_groups = (np.arange(side.shape[1]) == side.shape[1] - 1 for side in implicit)
    users = _Side(scores, user_start, [implicit[0]], user_groups * 1, is_user=True)
    items = _Side(
        scores.transposed(),
        item_start,
        [implicit[1], features.design],
        np.concatenate([item_groups, features.groups + 2]),
        is_user=False,
    )
    users.prior[:, 0] = 1
    items.prior[:, 1] = item_start[:, 1]
    items.ridge.own_variance[1] = _LOADING_VARIANCE * item_start[0, 1] ** 2
    weights = np.full(scores.n_users, 1 / noise)
    for iteration in range(iterations):
        if iteration:
            _decorrelate(users, items)
        items.improve(users, (None, weights), workers)
        errors = users.improve(items, (weights, None), workers)
        noise = max(float(errors.sum(dtype=np.float64)) / len(scores), _LEAST_NOISE)
        weights = _user_weights(errors, scores.user_counts, noise, _NOISE_PRIOR)

    coefficients, intercept = users.ridge.coefficients, users.ridge.intercept
    coefficients[:, 0], intercept[0] = 0, 1
    factors = Factors(
        items.vectors,
        items.variances,
        coefficients.astype(np.float32),
        intercept.astype(np.float32),
        users.prior_precision(),
        noise,
        _NOISE_PRIOR,
        _FOLD_IN_PASSES,
        _FOLD_IN_SWEEPS,
    )
    explained = implicit[1] @ items.ridge.coefficients[: len(item_groups)].astype(np.float32)
    return factors, users.vectors, items.evidence, explained


def rank_for(ratings: Ratings) -> int:
    """Return about the root of a typical rating's user and item counts, as thin data overfits."""
    counts = (np.sort(side) for side in (ratings.user_counts, ratings.item_counts))
    medians = [side[np.searchsorted(np.cumsum(side), len(ratings) / 2)] for side in counts]
    return int(np.clip(round(medians[0] ** 0.33 * medians[1] ** 0.17), _LOWEST_RANK, _HIGHEST_RANK))


def balancing_bases(
    users: Array, items: Array, user_shares: Array, item_shares: Array
) -> tuple[Array, Array, Array]:
    """Return bases that make both sides uncorrelated and equally large, and the strengths.

    The products of user and item vectors stay as they were.
    """
    user_root, item_root = _gram_root(users, user_shares), _gram_root(items, item_shares)
    left, strengths, right = np.linalg.svd(user_root @ item_root.T)
    scale = np.sqrt(strengths + 1e-9)
    return item_root.T @ right.T / scale, user_root.T @ left / scale, strengths


def _gram_root(vectors: Array, shares: Array) -> Array:
    """Return R with `Rᵀ R = Σ share × vector vectorᵀ`."""
    gram = (vectors * shares[:, None].astype(np.float32)).T @ vectors
    energy, axes = np.linalg.eigh(gram.astype(np.float64))
    return (axes * np.sqrt(np.maximum(energy, 1e-10))).T


def _decorrelate(users: _Side, items: _Side) -> None:
    """Rotate to uncorrelated dimensions and drop the dead ones.

    The priors are updated one dimension at a time, which diverges if two dimensions
    carry the same pattern.
    """
    centre = users.shares @ users.vectors[:, 1:]
    for_users, for_items, strengths = balancing_bases(
        users.vectors[:, 1:] - centre, items.vectors[:, 1:], users.shares, items.shares
    )
    alive = max(int((strengths > _DEAD).sum()), 1)
    user_basis, item_basis = np.zeros((2, len(centre) + 1, alive + 1))
    user_basis[0, 0] = item_basis[0, 0] = 1
    user_basis[1:, 1:], item_basis[1:, 1:] = for_users[:, :alive], for_items[:, :alive]
    user_basis[0, 1:], item_basis[1:, 0] = -centre @ for_users[:, :alive], centre
    users.change_basis(user_basis)
    items.change_basis(item_basis)


def _start(scores: Ratings, rng: np.random.Generator) -> tuple[Array, Array, float]:
    """Start from plain biases and the singular vectors of what they leave."""
    item_bias = scores.item_sums() / (scores.item_counts + _ITEM_SHRINKAGE)
    left = scores.mapped(lambda _, items, values: values - item_bias[items], np.float32)
    user_bias = left.user_sums() / (scores.user_counts + _USER_SHRINKAGE)
    left = left.mapped(lambda users, _, values: values - user_bias[users], np.float32)
    user_damping, item_damping = (
        np.sqrt(counts + _DAMPING, dtype=np.float32)
        for counts in (scores.user_counts, scores.item_counts)
    )
    matrix = left.mapped(
        lambda users, items, values: values / (user_damping[users] * item_damping[items]),
        np.float32,
    ).matrix()
    tastes = (
        matrix @ leading_directions(matrix, rank_for(scores) - 1, rng)[1] / user_damping[:, None]
    )
    size = np.sqrt((scores.user_counts / len(scores)).astype(np.float32) @ tastes**2)
    tastes *= ratio(np.sqrt(_FIRST_VARIANCE), size)
    loading = np.sqrt(max(float(user_bias.std()), _LEAST_USER_SPREAD))
    user_start = np.hstack(
        [np.c_[np.ones(scores.n_users), user_bias / loading], tastes], dtype=np.float32
    )
    item_start = np.zeros((scores.n_items, user_start.shape[1]))
    item_start[:, 0], item_start[:, 1] = item_bias, loading
    return user_start, item_start, max(float(left.values.var()), _LEAST_FIRST_NOISE)


def _user_weights(errors: Array, counts: Array, noise: float, prior: float) -> Array:
    """Return 1 / each user's noise variance, shrunk toward `noise` by `prior` ratings."""
    return (counts + prior) / (errors + prior * noise)

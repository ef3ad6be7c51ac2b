"""The users' or the items' half of a running factorisation."""

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array, ratio
from ..numerics.jit import compiled
from ..numerics.lanes import filled, larger, load, store, widened, zero_rows
from ..numerics.narrow import moments, transform
from ..numerics.ridge import GroupRidge
from ..numerics.ridge_loops import Design
from ..numerics.threads import Workers
from ..ratings import Ratings
from .least_squares import Vectors, improve_rows

# Variances and noise are those of ratings scaled to unit variance.
FIRST_VARIANCE = 0.14
# A prior precision that holds a coordinate in place.
_FIXED = 1e12
# The few coefficients of the users' prior gain nothing from more rows.
_MOST_REGRESSED = 50_000


@dataclass(frozen=True)
class Evidence:
    """What each item's own ratings say of its vector, before any prior. It is padded to lanes."""

    measured: Array
    precision: Array


class Side:
    """Vectors, and the regression that they are drawn toward. Matrices are padded to lanes."""

    def __init__(
        self, scores: Ratings, start: Array, design: Design, groups: Array, is_user: bool
    ) -> None:
        self.scores, self.is_user, (count, rank) = scores, is_user, start.shape
        self.shares = (scores.user_counts / len(scores)).astype(np.float32)
        self.vectors = Vectors(widened(start), zero_rows(count), np.ones(count, np.float32))
        self.prior = zero_rows(count)
        self._design, self._regressed = design, slice(None)
        if is_user and count > _MOST_REGRESSED:
            self._regressed = slice(None, None, count // _MOST_REGRESSED + 1)
            design = Design.of(design.dense[self._regressed])
        self.evidence = Evidence(*[zero_rows(len(design.dense))] * 2)
        self.ridge = GroupRidge(design, groups, np.full(rank, FIRST_VARIANCE), np.arange(rank) > 0)

    @property
    def means(self) -> Array:
        """The vectors, without the padding."""
        return self.vectors.means[:, : len(self.ridge.own_variance)]

    def prior_precision(self) -> Array:
        """Return how firmly each dimension is drawn toward its regression."""
        precision = 1 / self.ridge.own_variance
        if self.is_user:
            precision[0] = _FIXED
        return precision.astype(np.float32)

    def improve(self, other: "Side", workers: Workers) -> Array:
        """Update the vectors given the `other` side, then their prior. Return squared errors."""
        prior_precision, (means, variances, _) = self.prior_precision(), self.vectors
        precision, errors = improve_rows(
            self.vectors, self.scores, other.vectors, (self.prior, prior_precision), workers
        )
        some_means, some_variances, some_priors, precision = (
            widened(array[self._regressed]) for array in (means, variances, self.prior, precision)
        )
        self.evidence = Evidence(self.evidence.measured, precision)
        _undo_shrinkage(some_means, some_variances, some_priors, precision, self.evidence.measured)
        if self.is_user:
            self.evidence.measured[:, 0] = 1
        self.ridge.update(self.evidence.measured, precision)
        prior = self.ridge.predict(self._design)
        _follow_prior(means, variances, self.prior, prior, widened(prior_precision[None]))
        self.prior = prior
        if self.is_user:
            means[:, 0] = prior[:, 0] = 1
        return errors

    def change_basis(self, basis: Array) -> None:
        """Carry on with `vectors @ basis`."""
        wide, (means, variances, _), rank = widened(basis), self.vectors, basis.shape[1]
        for rows, factor in ((means, wide), (self.prior, wide), (variances, wide**2)):
            transform(rows, factor)
        if self.is_user:
            self.ridge.own_variance[0] = 0
        rated = self.shares[self._regressed] > 0
        evenly = ratio(rated, rated.sum()).astype(np.float32)
        covariance = moments(widened(means[self._regressed]), rank, evenly)[1]
        spread = np.diag(covariance) + (evenly @ variances[self._regressed])[:rank]
        self.ridge.change_basis(basis, spread)


@compiled()
def _undo_shrinkage(
    means: Array, variances: Array, prior: Array, precision: Array, measured: Array
) -> None:
    """Fill in where each vector would lie without the pull of its prior."""
    for row in range(len(means)):
        kept = larger(load(precision, row) * load(variances, row), filled(1e-5))
        store(measured, row, load(prior, row) + (load(means, row) - load(prior, row)) / kept)


@compiled()
def _follow_prior(means: Array, variances: Array, old: Array, new: Array, precision: Array) -> None:
    """Move each vector with its prior, by the share that the prior has in it."""
    for row in range(len(means)):
        share = load(variances, row) * load(precision, 0)
        store(means, row, load(means, row) + share * (load(new, row) - load(old, row)))

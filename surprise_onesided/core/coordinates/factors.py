"""The item side of the factorisation, and folding users into it."""

from dataclasses import dataclass

import numpy as np

from ...support.caching import cached_property
from ..numerics.arrays import Array
from ..numerics.lanes import widened, zero_rows
from ..numerics.threads import Workers
from ..ratings import Ratings
from .least_squares import Vectors, improve_rows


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
        mean = widened(implicit @ self.coefficients + self.intercept)
        vectors, variances = mean.copy(), zero_rows(len(mean))
        weights = np.full(scores.n_users, 1 / self.noise)
        for _ in range(self.passes):
            users = Vectors(vectors, variances, weights.astype(np.float32))
            prior = mean, self.user_precision
            _, errors = improve_rows(users, scores, self._padded_items, prior, workers, self.sweeps)
            weights = user_weights(errors, scores.user_counts, self.noise, self.noise_prior)
        return vectors[:, : len(self.user_precision)], weights

    @cached_property
    def _padded_items(self) -> Vectors:
        weights = np.ones(len(self.items), np.float32)
        return Vectors(widened(self.items), widened(self.item_variances), weights)


def user_weights(errors: Array, counts: Array, noise: float, prior: float) -> Array:
    """Return 1 / each user's noise variance, shrunk toward `noise` by `prior` ratings."""
    return (counts + prior) / (errors + prior * noise)

"""The paper's grid searches, judged against the true matrix, with the work shared.

For one η₂, every user's window sums are computed once. A neighbourhood of k users then
grows out of that of k - 1, so all k cost as much as the largest.
"""

from itertools import product
from typing import Any

import numpy as np
from numba import njit

from surprise_onesided import ALS, Simulation, SoftImpute
from surprise_onesided.core.exact.distances import Places, Profiles
from surprise_onesided.core.ratings import Ratings

WIDTHS = np.arange(1, 41) * 0.005
MOST_NEIGHBORS = 50
_ALS_PENALTIES = (0.03, 0.1, 0.3, 1.0)
_SOFT_IMPUTE_PENALTIES = (0.3, 0.7, 1.5)


@njit(cache=True, fastmath=True, error_model="numpy")
def _errors(order, sizes, sums, counts, truth):
    """Return the MSE when user u averages the users order[u, :sizes[u, s]], for each s."""
    n_users, n_items = truth.shape
    errors = np.zeros(sizes.shape[1])
    total, count = np.empty(n_items, np.float32), np.empty(n_items, np.float32)
    for u in range(n_users):
        total[:], count[:], taken, error = 0, 0, 0, np.float32(0)
        for s in range(sizes.shape[1]):
            if sizes[u, s] > taken:
                for v in order[u, taken : sizes[u, s]]:
                    for i in range(n_items):
                        total[i] += sums[v, i]
                        count[i] += counts[v, i]
                taken, error = sizes[u, s], np.float32(0)
                for i in range(n_items):
                    error += (total[i] / max(count[i], np.float32(1)) - truth[u, i]) ** 2
            errors[s] += error
    return errors / truth.size


class Grids:
    """The best MSE of each method on one simulated data set with d₁ = d₂ = 1."""

    def __init__(self, sample: Simulation, noise_std: float, widths: np.ndarray = WIDTHS) -> None:
        self.sample, self.noise_std, self.widths = sample, noise_std, widths
        users, items, values = (
            sample.ratings[name].to_numpy() for name in ("user", "item", "rating")
        )
        # Centred, so that an empty neighbourhood gives the mean rating, as in exact mode.
        self.truth = (sample.truth() - values.mean()).astype(np.float32)
        self.ratings = Ratings.from_triples(users, items, values - values.mean(), self.truth.shape)
        beta = sample.items.to_numpy()
        self.places, self.gaps = Places.of(beta), np.abs(beta - beta.T)
        self.windows = [self._window_totals(radius) for radius in widths]

    def exact(self) -> tuple[float, dict[str, Any]]:
        rankings = []
        for bandwidth in self.widths:
            distances = Profiles.of(
                self.ratings, self.places, bandwidth, "box", self.noise_std
            ).squared_distances()
            np.fill_diagonal(distances, -np.inf)
            sizes = np.minimum(
                np.arange(1, MOST_NEIGHBORS + 1), (distances < np.inf).sum(1)[:, None]
            )
            rankings.append((np.argsort(distances, axis=1, kind="stable"), sizes))
        errors = np.array(
            [
                [_errors(*ranking, *window, self.truth) for ranking in rankings]
                for window in self.windows
            ]
        )
        radius, bandwidth, size = np.unravel_index(errors.argmin(), errors.shape)
        return errors.min(), {
            "item_radius": self.widths[radius],
            "bandwidth": self.widths[bandwidth],
            "n_neighbors": int(size) + 1,
        }

    def oracle(self) -> float:
        gaps = np.abs(self.sample.alpha - self.sample.alpha.T)
        order, sizes = np.argsort(gaps, axis=1), (gaps[:, :, None] <= self.widths).sum(1)
        return min(_errors(order, sizes, *window, self.truth).min() for window in self.windows)

    def each_row_alone(self) -> float:
        """An empty window gives the user's mean, as in RowKernel."""
        means = self.ratings.matrix().sum(axis=1) / np.maximum(self.ratings.user_counts, 1)
        estimates = (
            np.where(counts > 0, sums / np.maximum(counts, 1), means[:, None])
            for sums, counts in self.windows
        )
        return min(float(np.mean((estimate - self.truth) ** 2)) for estimate in estimates)

    def als(self) -> float:
        grid = product(_ALS_PENALTIES, range(2))
        return self._best(
            ALS(n_factors=2, biased=False, reg=reg, n_epochs=40, random_state=seed)
            for reg, seed in grid
        )

    def soft_impute(self) -> float:
        return self._best(
            SoftImpute(reg=reg, biased=False, max_rank=10, n_epochs=200, random_state=0)
            for reg in _SOFT_IMPUTE_PENALTIES
        )

    def _best(self, algorithms: Any) -> float:
        return min(self.sample.mse(algorithm.fit(self.sample.ratings)) for algorithm in algorithms)

    def _window_totals(self, radius: float) -> list[np.ndarray]:
        window = (self.gaps <= radius).astype(np.float32)
        entries = self.ratings.values.astype(np.float32), np.ones(len(self.ratings), np.float32)
        return [self.ratings.matrix(values).toarray() @ window for values in entries]

"""The paper's synthetic data."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from surprise import Dataset

from ..core.arrays import Array, slices
from ..core.options import NOT_NEGATIVE, SHARE, check, one_of, whole
from .rating_data import FrameDataset

LatentFunction = Callable[[Array, Array], Array]


def _f1(alpha: Array, beta: Array) -> Array:
    return (
        np.sin(5 * alpha) * np.sin(5 * beta) + 0.05 * (np.sin(25 * alpha) * np.sin(25 * beta)) ** 3
    )


def _f2(alpha: Array, beta: Array) -> Array:
    return (
        np.sin(10 * alpha) * np.sin(4 * beta) + 0.2 * (np.sin(40 * alpha) * np.sin(40 * beta)) ** 3
    )


def _f3(alpha: Array, beta: Array) -> Array:
    return np.sin(3 + 6 * alpha + 4 * beta**2)


_FUNCTIONS = {"f1": _f1, "f2": _f2, "f3": _f3}


@dataclass(frozen=True)
class Simulation:
    """Noisy samples of `function(α, β)`. Users and items are numbered from 0.

    Attributes
    ----------
    ratings
        User, item and rating.
    items
        Each item's β, as the features for an algorithm.
    alpha
        Each user's α, which algorithms must not see.
    """

    __module__ = "surprise_onesided"

    ratings: pd.DataFrame
    items: pd.DataFrame
    alpha: Array
    function: LatentFunction

    def dataset(self) -> Dataset:
        """Return the ratings as a Surprise Dataset, whose scale is their range."""
        return FrameDataset(
            self.ratings, (self.ratings["rating"].min(), self.ratings["rating"].max())
        )

    def truth(self) -> Array:
        """Return the noiseless users × items matrix."""
        users, items = np.indices((len(self.alpha), len(self.items))).reshape(2, -1)
        return _values(self.function, self.alpha, self.items.to_numpy(), users, items).reshape(
            len(self.alpha), -1
        )

    def mse(self, algorithm: Any) -> float:
        """Return a fitted Surprise algorithm's unclipped MSE against the true matrix."""
        truth = self.truth()
        users, items = np.indices(truth.shape).reshape(2, -1).tolist()
        if hasattr(algorithm, "predict_many"):
            estimates = algorithm.predict_many(users, items, clip=False)
        else:
            estimates = [
                algorithm.predict(*pair, clip=False).est for pair in zip(users, items, strict=True)
            ]
        return float(np.mean((truth.ravel() - estimates) ** 2))


def simulate(
    function: str | LatentFunction = "f1",
    *,
    n_users: int = 200,
    n_items: int = 500,
    density: float = 0.05,
    noise_std: float = 0.2,
    user_dimensions: int = 1,
    item_dimensions: int = 1,
    random_state: int | np.random.Generator | None = None,
) -> Simulation:
    """Draw α and β uniformly, and observe each entry with probability `density`, with noise.

    Parameters
    ----------
    function
        "f1", "f2" or "f3" from the paper, which in more dimensions take the means of α and
        of β. Or any function of two arrays, pairs × d₁ and pairs × d₂, that gives one value
        per pair.
    n_users, n_items, density, noise_std, user_dimensions, item_dimensions
        The paper's n, m, p, σ, d₁ and d₂.
    """
    sizes = {
        "n_users": n_users,
        "n_items": n_items,
        "user_dimensions": user_dimensions,
        "item_dimensions": item_dimensions,
    }
    for name, size in sizes.items():
        check(name, size, whole(1))
    check("density", density, SHARE)
    check("noise_std", noise_std, NOT_NEGATIVE)
    if not callable(function):
        check("function", function, one_of(tuple(_FUNCTIONS)))
        function = partial(_of_means, _FUNCTIONS[function])
    rng = np.random.default_rng(random_state)
    alpha, beta = rng.random((n_users, user_dimensions)), rng.random((n_items, item_dimensions))
    users, items = np.divmod(_observed(n_users * n_items, density, rng), n_items)
    values = _values(function, alpha, beta, users, items) + rng.normal(0, noise_std, len(users))
    features = pd.DataFrame(beta, columns=[f"beta_{k + 1}" for k in range(item_dimensions)])
    ratings = pd.DataFrame({"user": users, "item": items, "rating": values})
    return Simulation(ratings, features.rename_axis("item"), alpha, function)


def _of_means(function: LatentFunction, alpha: Array, beta: Array) -> Array:
    return function(alpha.mean(1), beta.mean(1))


def _observed(cells: int, density: float, rng: np.random.Generator) -> Array:
    """Draw the gaps between observed cells, which takes no memory for the unobserved ones."""
    found = [np.array([-1])]
    while found[-1][-1] < cells:
        found.append(
            found[-1][-1] + np.cumsum(rng.geometric(density, int(cells * density / 4) + 16))
        )
    positions = np.concatenate(found[1:])
    return positions[positions < cells]


def _values(
    function: LatentFunction, alpha: Array, beta: Array, users: Array, items: Array
) -> Array:
    values = np.empty(len(users))
    for piece in slices(len(users), 100_000):
        part = np.asarray(function(alpha[users[piece]], beta[items[piece]]))
        if part.size != piece.stop - piece.start:
            raise ValueError(
                f"function must give one value for each of {piece.stop - piece.start:,} pairs, "
                f"not the shape {part.shape}."
            )
        values[piece] = part.ravel()
    return values

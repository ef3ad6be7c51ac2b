"""The paper's synthetic data."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from surprise import Dataset

from ..core.numerics.arrays import Array, slices
from ..data.dataset import FrameDataset
from ..support.checks import NOT_NEGATIVE, SHARE, check, one_of, whole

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
    """Noisy samples of `function(α, β)`, from `simulate`. Users and items are numbered from 0.

    Attributes
    ----------
    ratings : pandas.DataFrame
        User, item and rating.
    items : pandas.DataFrame
        Each item's β, as the features for an algorithm.
    alpha : numpy.ndarray
        Each user's α, which algorithms must not see.
    function : callable
        The noiseless rating, from arrays of α and of β.

    Examples
    --------
    >>> from surprise_onesided import simulate
    >>> sample = simulate(n_users=30, n_items=40, density=0.5, random_state=0)
    >>> list(sample.ratings)
    ['user', 'item', 'rating']
    """

    ratings: pd.DataFrame
    items: pd.DataFrame
    alpha: Array
    function: LatentFunction

    def dataset(self) -> Dataset:
        """Wrap the ratings for Surprise.

        Returns
        -------
        surprise.Dataset
            Its scale is the ratings' range.

        Examples
        --------
        >>> from surprise_onesided import simulate
        >>> sample = simulate(n_users=30, n_items=40, density=0.5, random_state=0)
        >>> sample.dataset().build_full_trainset().n_users
        30
        """
        return FrameDataset(
            self.ratings, (self.ratings["rating"].min(), self.ratings["rating"].max())
        )

    def truth(self) -> Array:
        """Compute every rating without noise.

        Returns
        -------
        numpy.ndarray
            Users × items.

        Examples
        --------
        >>> from surprise_onesided import simulate
        >>> sample = simulate(n_users=30, n_items=40, density=0.5, random_state=0)
        >>> sample.truth().shape
        (30, 40)
        """
        users, items = np.indices((len(self.alpha), len(self.items))).reshape(2, -1)
        return _values(self.function, self.alpha, self.items.to_numpy(), users, items).reshape(
            len(self.alpha), -1
        )

    def mse(self, algorithm: Any) -> float:
        """Measure a fitted algorithm against the true matrix.

        Parameters
        ----------
        algorithm : surprise.AlgoBase
            Any algorithm, fitted on these ratings.

        Returns
        -------
        float
            The mean squared error of its unclipped estimates.

        Examples
        --------
        >>> from surprise_onesided import OneSided, simulate
        >>> sample = simulate(n_users=30, n_items=40, density=0.5, random_state=0)
        >>> sample.mse(OneSided(sample.items, random_state=0).fit(sample.ratings)) < 0.05
        True
        """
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
    function : str or callable
        "f1", "f2" or "f3" from the paper, which in more dimensions take the means of α and
        of β. Or any function of two arrays, pairs × d₁ and pairs × d₂, that gives one value
        per pair.
    n_users, n_items, density, noise_std, user_dimensions, item_dimensions
        The paper's n, m, p, σ, d₁ and d₂.
    random_state : int or numpy.random.Generator, optional
        The seed.

    Returns
    -------
    Simulation

    Examples
    --------
    >>> from surprise_onesided import simulate
    >>> sample = simulate(n_users=30, n_items=40, density=0.5, random_state=0)
    >>> sample.items.shape
    (40, 1)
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

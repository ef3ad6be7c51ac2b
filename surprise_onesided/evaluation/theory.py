"""Theorem 4.1 of the paper, with every constant set to 1."""

import math
from dataclasses import dataclass
from typing import Literal

from ..support.checks import SHARE, check, whole


@dataclass(frozen=True)
class TheoremRates:
    """Orders of magnitude, not tuned values.

    Attributes
    ----------
    regime
        "few_users": each user is best estimated alone. "oracle": the estimator matches one
        that knows α. "many_users": the distance estimates limit it.
    boundaries
        The numbers of users at which the second and the third regime begin.
    mse
        The rate of the mean squared error.
    bandwidth, user_radius, item_radius
        The scalings of h, η₁ and η₂.

    Examples
    --------
    >>> from surprise_onesided import theorem_rates
    >>> round(theorem_rates(n_users=5, n_items=10_000, density=0.1).mse, 3)
    0.01
    """

    regime: Literal["few_users", "oracle", "many_users"]
    boundaries: tuple[float, float]
    mse: float
    bandwidth: float
    user_radius: float
    item_radius: float


def theorem_rates(
    n_users: int,
    n_items: int,
    density: float,
    user_dimensions: int = 1,
    item_dimensions: int = 1,
    smoothness: float = 1.0,
) -> TheoremRates:
    """Work out Theorem 4.1 for one size of problem.

    Parameters
    ----------
    n_users, n_items, density, user_dimensions, item_dimensions, smoothness
        The paper's n, m, p, d₁, d₂ and λ.

    Returns
    -------
    TheoremRates
        The regime, the rate of the error, and the scalings of the options.

    Examples
    --------
    >>> from surprise_onesided import theorem_rates
    >>> theorem_rates(n_users=50, n_items=10_000, density=0.1).regime
    'oracle'
    """
    check("n_users", n_users, whole(1))
    check("n_items", n_items, whole(2))
    check("user_dimensions", user_dimensions, whole(1))
    check("item_dimensions", item_dimensions, whole(1))
    check("density", density, SHARE)
    check("smoothness", smoothness, SHARE)
    d1, d2, lam, per_user = user_dimensions, item_dimensions, smoothness, n_items * density
    boundaries = (
        per_user ** (d1 / (2 * lam + d2)),
        per_user ** min((2 * lam + d1) / d2, (2 * d1 + d2) / (4 * lam + d2)),
    )
    h = (per_user / math.log(n_items * n_users)) ** -min(1 / d2, 2 / (d2 + 4 * lam))
    if n_users <= boundaries[0]:
        radius = per_user ** (-1 / (2 * lam + d2))
        return TheoremRates("few_users", boundaries, radius ** (2 * lam), radius, 0.0, radius)
    if n_users <= boundaries[1]:
        radius = (per_user * n_users) ** (-1 / (2 * lam + d1 + d2))
        return TheoremRates("oracle", boundaries, radius ** (2 * lam), h, radius**lam, radius)
    return TheoremRates("many_users", boundaries, h ** (2 * lam), h, 2 * h**lam, h)

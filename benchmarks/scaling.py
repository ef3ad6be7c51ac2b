"""How time and memory grow. Each fit has a fresh process, and its peak includes the data."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd

from surprise_onesided import OneSided, simulate

from .record import measured, memory_mb, noted, save, warm_up

_RANK = 10


def movie_like(n_users: int, n_items: int, n_ratings: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate 1 to 5 stars with skewed counts, and tastes that the features partly explain."""
    rng = np.random.default_rng(0)
    activity, popularity = rng.lognormal(0, 0.9, n_users), rng.lognormal(0, 1.3, n_items)
    drawn = int(n_ratings * 1.2)
    users = np.concatenate(
        [np.arange(n_users), rng.choice(n_users, drawn, p=activity / activity.sum())]
    )
    items = rng.choice(n_items, len(users), p=popularity / popularity.sum())
    users, items = np.divmod(pd.unique(users * n_items + items)[:n_ratings], n_items)
    genres, year = rng.random((n_items, 18)) < 0.12, rng.integers(1950, 2025, n_items)
    item_vectors = genres @ rng.normal(0, 0.4, (18, _RANK)) + rng.normal(0, 0.8, (n_items, _RANK))
    values = (
        3.5
        + rng.normal(0, 0.4, n_users)[users]
        + (rng.normal(0, 0.4, n_items) - (year - 1990) / 150)[items]
    )
    for k in range(_RANK):
        values += rng.normal(0, 0.14, n_users)[users] * item_vectors[items, k]
    values = np.clip(np.round(values + rng.normal(0, 0.75, len(values))), 1, 5)
    tags = ["|".join(f"g{genre}" for genre in np.flatnonzero(row)) for row in genres]
    features = pd.DataFrame({"year": year, "genres": tags}).rename_axis("item")
    return pd.DataFrame({"user": users, "item": items, "rating": values}), features


def _fit(mode: str, ratings: pd.DataFrame, items: pd.DataFrame) -> dict[str, Any]:
    warm_up()
    sizes = {
        "mode": mode,
        "users": ratings["user"].nunique(),
        "items": len(items),
        "ratings": len(ratings),
    }
    try:
        _, seconds, extra = measured(
            lambda: OneSided(items, mode=mode, random_state=0).fit(ratings)
        )
    except MemoryError:
        return sizes
    return sizes | {"seconds": seconds, "extra_mb": extra, "peak_mb": memory_mb("VmHWM")}


def fit_apart(mode: str, ratings: pd.DataFrame, items: pd.DataFrame) -> dict[str, Any]:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return noted(**process.submit(_fit, mode, ratings, items).result())


def main() -> None:
    sizes = (
        (7_000, 10_000, 1_000_000),
        (70_000, 10_000, 10_000_000),
        (1_000_000, 100_000, 5_000_000),
    )
    boosted = [fit_apart("boosted", *movie_like(*size)) for size in sizes]
    clustering = []
    for n_users in (1_000, 2_000, 5_000, 10_000, 50_000):
        sample = simulate(n_users=n_users, n_items=2_000, density=0.05, random_state=0)
        clustering += [fit_apart(mode, sample.ratings, sample.items) for mode in ("block", "exact")]
    save("scaling", boosted=boosted, clustering=clustering)


if __name__ == "__main__":
    main()

"""How time and memory grow. Each fit has a fresh process, and its peak includes the data."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd

from surprise_onesided import OneSided, OneSidedRanker, simulate

from . import datasets
from .record import load, measured, memory_mb, noted, save, warm_up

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


def repeated(ratings: pd.DataFrame, copies: int) -> pd.DataFrame:
    """Repeat the ratings under new user ids, as simulating 100M at once takes too much memory."""
    users = ratings["user"].to_numpy() + (ratings["user"].max() + 1) * np.arange(copies)[:, None]
    others = {name: np.tile(ratings[name], copies) for name in ("item", "rating")}
    return pd.DataFrame({"user": users.ravel(), **others}, copy=False)


def _fit(mode: str, ratings: pd.DataFrame, items: pd.DataFrame, copies: int) -> dict[str, Any]:
    warm_up()
    sizes = {
        "mode": mode,
        "users": ratings["user"].nunique() * copies,
        "items": len(items),
        "ratings": len(ratings) * copies,
    }
    ratings = repeated(ratings, copies) if copies > 1 else ratings
    model = (
        OneSidedRanker(items, random_state=0)
        if mode == "ranker"
        else OneSided(items, mode=mode, random_state=0)
    )
    try:
        _, seconds, extra = measured(lambda: model.fit(ratings))
    except MemoryError:
        return sizes
    return sizes | {"seconds": seconds, "extra_mb": extra, "peak_mb": memory_mb("VmHWM")}


def fit_apart(
    mode: str, ratings: pd.DataFrame, items: pd.DataFrame, copies: int = 1
) -> dict[str, Any]:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return noted(**process.submit(_fit, mode, ratings, items, copies).result())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ranker", action="store_true", help="keep the other models' results")
    books, wide = datasets.load("book-crossing"), movie_like(1_000_000, 100_000, 5_000_000)
    fits = [fit_apart("ranker", books[0].df, books[1]), fit_apart("ranker", *wide)]
    if parser.parse_args().ranker:
        earlier = load("scaling")
        others = [row for row in earlier["tables"]["fits"] if row["mode"] != "ranker"]
        save("scaling", after=earlier["command"], fits=fits + others)
        return
    fits.append(fit_apart("boosted", *wide))
    sample = simulate(n_users=50_000, n_items=2_000, density=0.05, random_state=0)
    fits += [fit_apart(mode, sample.ratings, sample.items) for mode in ("block", "exact")]
    del books, wide, sample
    long = movie_like(70_000, 20_000, 10_000_000)
    save("scaling", fits=fits + [fit_apart("boosted", *long, copies) for copies in (1, 10)])


if __name__ == "__main__":
    main()

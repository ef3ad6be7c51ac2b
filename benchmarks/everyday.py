"""Raw catalogues against prepared features, adding users, and reading a large file."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surprise_onesided import OneSided, read_ratings

from . import datasets
from .datasets import Fold
from .measures import rating_measures
from .record import noted, save, timed, warm_up
from .scaling import movie_like

SEEDS = range(3)


def raw_features() -> list[dict[str, Any]]:
    rows = []
    for name, file in (("xwines-slim", "items.csv"), ("ml-latest-small", "movies.csv")):
        tables = pd.read_csv(datasets.folder(name) / file), datasets.prepared_features(name)
        for split in ("warm", "cold"):
            fold = next(datasets.folds(name, split))
            raw, prepared = (
                np.mean([fold.rmse(OneSided(table, random_state=seed)) for seed in SEEDS])
                for table in tables
            )
            rows.append(
                noted(
                    table=f"{name} `{file}`",
                    split=split,
                    raw=raw,
                    prepared=prepared,
                    change=raw / prepared - 1,
                )
            )
    return rows


def added_users(mode: str) -> dict[str, Any]:
    """Leave a tenth of the users out of the fit, and add them one at a time."""
    items, figures = datasets.load("ml-100k")[1], []
    for fold in datasets.folds("ml-100k", "warm"):
        late, tested = (part["user"].astype(int) % 10 == 0 for part in (fold.train, fold.test))
        theirs = Fold(fold.train, fold.test[tested], fold.scale)
        model = OneSided(items, mode=mode, random_state=0)
        trained_in = theirs.rmse(model)
        model.fit(fold.train[~late])
        users = [own for _, own in fold.train[late].groupby("user", observed=True)]
        seconds = timed(partial(list, map(model.add_users, users)))[1]
        estimates = model.predict_many(theirs.test["user"], theirs.test["item"])
        added = rating_measures(estimates, theirs.test)["rmse"]
        figures.append((trained_in, added, 1000 * seconds / len(users)))
    trained_in, added, milliseconds = np.mean(figures, axis=0)
    return noted(mode=mode, trained_in=trained_in, added=added, milliseconds=milliseconds)


def reading() -> dict[str, Any]:
    ratings = movie_like(70_000, 10_000, 10_000_000)[0]
    ratings["timestamp"] = np.random.default_rng(0).integers(10**9, 2 * 10**9, len(ratings))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "ratings.csv")
        ratings.to_csv(path, index=False)
        ours, plain = np.median(
            [
                [timed(partial(read, path))[1] for read in (read_ratings, pd.read_csv)]
                for _ in range(3)
            ],
            axis=0,
        )
    return noted(rows=len(ratings), ours=ours, pandas=plain, ratio=ours / plain)


def main() -> None:
    warm_up()
    save(
        "everyday",
        raw_features=raw_features(),
        added_users=[added_users(mode) for mode in ("boosted", "block", "exact")],
        reading=[reading()],
    )


if __name__ == "__main__":
    main()

"""Every algorithm on the four real data sets, warm and cold. Takes about an hour."""

import argparse
import copy
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from surprise import SVD

from surprise_onesided.evaluation import lineup

from . import datasets
from .datasets import Fold
from .peers import Cmfrec, MyFM
from .record import measured, noted, save, warm_up

# The upper ends of the bands of items, by their number of training ratings.
BANDS = {"0": 0, "1–5": 5, "6–20": 20, "21–100": 100, "over 100": np.inf}


def algorithms(name: str, split: str, first: Fold) -> Iterator[tuple[str, Any]]:
    items, prepared = datasets.load(name)[1], datasets.prepared_features(name)
    large = name == "ml-1m"
    for each in lineup.NAMES:
        yield each, lineup.build(each, items, seed=0)
    yield "svd-tuned", SVD(n_epochs=60, lr_all=0.01, reg_all=0.06 if large else 0.1, random_state=0)
    yield "cmfrec", Cmfrec.tuned(prepared, first, split == "cold")
    yield "myfm", MyFM(prepared, False, rank=10, sweeps=100 if large else 200)
    yield (
        "myfm-who-rated",
        MyFM(prepared, True, rank=24 if large else 10, sweeps=200 if large else 300),
    )


def score(prototype: Any, fold: Fold) -> tuple[dict[str, float], np.ndarray]:
    algorithm, trainset, testset = copy.copy(prototype), fold.trainset, fold.testset
    predictions, seconds, peak = measured(lambda: algorithm.fit(trainset).test(testset))
    errors = np.array([each.est - each.r_ui for each in predictions])
    return {
        "rmse": np.sqrt(np.mean(errors**2)),
        "mae": np.abs(errors).mean(),
        "seconds": seconds,
        "peak_mb": peak,
    }, errors


def bands_of(fold: Fold) -> np.ndarray:
    counts = fold.train["item"].value_counts().reindex(fold.test["item"], fill_value=0)
    return np.searchsorted(list(BANDS.values()), counts.to_numpy())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", nargs="+", choices=datasets.NAMES, default=datasets.NAMES)
    chosen = parser.parse_args().datasets
    warm_up()
    np.random.seed(0)
    overall, by_count = [], []
    for name in chosen:
        for split in ("warm", "cold"):
            folds = list(datasets.folds(name, split))
            bands = np.concatenate([bands_of(fold) for fold in folds])
            for label, algorithm in algorithms(name, split, folds[0]):
                scores, errors = zip(*(score(algorithm, fold) for fold in folds), strict=True)
                overall.append(
                    noted(dataset=name, split=split, algorithm=label, **pd.DataFrame(scores).mean())
                )
                squares = pd.Series(np.concatenate(errors) ** 2).groupby(bands)
                by_count += [
                    {
                        "dataset": name,
                        "algorithm": label,
                        "band": list(BANDS)[band],
                        "pairs": len(part),
                        "rmse": part.mean() ** 0.5,
                    }
                    for band, part in squares
                    if split == "warm"
                ]
    save("real_data", overall=overall, by_count=by_count)


if __name__ == "__main__":
    main()

"""The real data sets and their fixed splits."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from surprise import Dataset, Reader, Trainset, get_dataset_dir

from surprise_onesided import ColdItemKFold, load_movielens, read_items, read_ratings

NAMES = ("ml-100k", "ml-latest-small", "ml-1m", "xwines-slim")


@dataclass(frozen=True)
class Fold:
    train: pd.DataFrame
    test: pd.DataFrame
    scale: tuple[float, float]

    @cached_property
    def trainset(self) -> Trainset:
        return Dataset.load_from_df(
            self.train, Reader(rating_scale=self.scale)
        ).build_full_trainset()

    @cached_property
    def testset(self) -> list[tuple[Any, ...]]:
        return list(self.test.itertuples(index=False, name=None))

    def rmse(self, algorithm: Any) -> float:
        """Fit and test."""
        predictions = algorithm.fit(self.trainset).test(self.testset)
        return float(np.sqrt(np.mean([(each.est - each.r_ui) ** 2 for each in predictions])))


def folder(name: str) -> Path:
    root = Path(get_dataset_dir(), name)
    return root / name if (root / name).is_dir() else root


@cache
def load(name: str) -> tuple[Dataset, pd.DataFrame]:
    """Return the ratings, and the items as a user would pass them."""
    if name != "xwines-slim":
        return load_movielens(name)
    return read_ratings(folder(name) / "ratings.csv"), read_items(folder(name) / "items.csv")


@cache
def prepared_features(name: str) -> pd.DataFrame:
    """Return numbers and flags, picked and coded by hand, as the other libraries need them."""
    items = load(name)[1]
    if name == "xwines-slim":
        grapes = (
            items["Grapes"].map(lambda text: "|".join(ast.literal_eval(text))).str.get_dummies()
        )
        kinds = pd.get_dummies(items[["Type", "Body", "Acidity", "Country"]])
        parts = [items["ABV"].rank(pct=True), kinds, grapes.loc[:, grapes.sum() >= 5]]
    else:
        parts = [items["year"].rank(pct=True).fillna(0.5), items["genres"].str.get_dummies()]
    return pd.concat(parts, axis=1).astype(float)


def held_out_fifth(ratings: pd.DataFrame, scale: tuple[float, float], seed: int = 0) -> Fold:
    held = np.random.default_rng(seed).permutation(len(ratings)) % 5 == 0
    return Fold(ratings[~held], ratings[held], scale)


def folds(name: str, split: str) -> Iterator[Fold]:
    """ML-100K has five folds, of which the warm ones are the official ones. The others have one."""
    data = load(name)[0]
    scale = data.reader.rating_scale
    if split == "cold":
        for _, (_, testset) in zip(
            range(5 if name == "ml-100k" else 1),
            ColdItemKFold(5, random_state=0).split(data),
            strict=False,
        ):
            held = data.df["item"].isin({item for _, item, _ in testset})
            yield Fold(data.df[~held], data.df[held], scale)
    elif name == "ml-100k":
        for k in range(1, 6):
            yield Fold(
                *(read_ratings(folder(name) / f"u{k}.{part}").df for part in ("base", "test")),
                scale,
            )
    else:
        yield held_out_fifth(data.df, scale)

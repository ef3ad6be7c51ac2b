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

from surprise_onesided import (
    ColdItemKFold,
    load_movielens,
    load_movielens_users,
    read_items,
    read_ratings,
    read_users,
)
from surprise_onesided.features.catalogue import catalogue_of
from surprise_onesided.features.encoder_fit import fit_encoder

from .measures import rating_measures

NAMES = (
    "ml-100k",
    "ml-latest-small",
    "ml-1m",
    "xwines-slim",
    "amazon",
    "book-crossing",
    "coat",
    "magazines",
)
# This copy of ML-1M has no times.
TIMED = ("ml-100k", "ml-latest-small", "xwines-slim", "amazon", "magazines")
_FEWEST_HOLDERS = 5


@dataclass(frozen=True)
class Fold:
    train: pd.DataFrame
    test: pd.DataFrame
    scale: tuple[float, float]

    @cached_property
    def trainset(self) -> Trainset:
        return Dataset.load_from_df(
            self.train[["user", "item", "rating"]], Reader(rating_scale=self.scale)
        ).build_full_trainset()

    @cached_property
    def testset(self) -> list[tuple[Any, ...]]:
        return list(self.test[["user", "item", "rating"]].itertuples(index=False, name=None))

    def rmse(self, algorithm: Any) -> float:
        """Fit and test."""
        predictions = algorithm.fit(self.trainset).test(self.testset)
        return rating_measures([each.est for each in predictions], self.test)["rmse"]


def folder(name: str) -> Path:
    root = Path(get_dataset_dir(), name)
    return root / name if (root / name).is_dir() else root


@cache
def load(name: str) -> tuple[Dataset, pd.DataFrame]:
    """Return the ratings, and the items as a user would pass them."""
    if name.startswith("ml-"):
        return load_movielens(name)
    return read_ratings(folder(name) / "ratings.csv"), read_items(folder(name) / "items.csv")


@cache
def prepared_features(name: str) -> pd.DataFrame:
    """Return numbers and flags, picked and coded by hand, as the other libraries need them."""
    items = load(name)[1]
    if name not in NAMES[:4]:
        return encoded_features(name)
    if name == "xwines-slim":
        grapes = (
            items["Grapes"].map(lambda text: "|".join(ast.literal_eval(text))).str.get_dummies()
        )
        kinds = pd.get_dummies(items[["Type", "Body", "Acidity", "Country"]])
        parts = [items["ABV"].rank(pct=True), kinds, grapes.loc[:, grapes.sum() >= 5]]
    else:
        parts = [items["year"].rank(pct=True).fillna(0.5), items["genres"].str.get_dummies()]
    return pd.concat(parts, axis=1).astype(float)


@cache
def encoded_features(name: str, most: int = 500) -> pd.DataFrame:
    """Return the commonest inputs of our own encoding, titles and all, for the other libraries."""
    items = load(name)[1]
    catalogue = catalogue_of(items)
    features = fit_encoder(catalogue).features(catalogue, np.arange(len(items)), len(items))
    holders = (features.design != 0).sum(axis=0) * features.geometric
    kept = np.sort(
        np.argsort(-holders, kind="stable")[: min(most, (holders >= _FEWEST_HOLDERS).sum())]
    )
    return pd.DataFrame(features.design[:, kept].toarray().astype(float), items.index)


@cache
def user_attributes(name: str) -> pd.DataFrame | None:
    if name in ("ml-100k", "ml-1m"):
        return load_movielens_users(name)
    file = folder(name) / "users.csv"
    return read_users(file) if file.exists() else None


@cache
def timed_ratings(name: str) -> pd.DataFrame:
    if name.startswith("ml-"):
        return load_movielens(name, timestamps=True)[0].df
    return read_ratings(folder(name) / "ratings.csv", timestamps=True).df


def split_off(ratings: pd.DataFrame, scale: tuple[float, float], split: str, seed: int = 0) -> Fold:
    """Hold out a fifth: of the rows, the items (cold), the users, each user's last, or the last."""

    def fifth(n: int) -> np.ndarray:
        return np.random.default_rng(seed).permutation(n) % 5 == 0

    if split in ("cold", "new users"):
        codes, distinct = pd.factorize(ratings["item" if split == "cold" else "user"])
        held = fifth(len(distinct))[codes]
    elif split == "latest":
        by_user = ratings.sample(frac=1, random_state=seed).groupby("user", observed=True)
        held = (by_user["timestamp"].rank(method="first", pct=True) > 0.8)[ratings.index]
    elif split == "future":
        held = ratings["timestamp"] > ratings["timestamp"].quantile(0.8)
    else:
        held = fifth(len(ratings))
    return Fold(ratings[~held], ratings[held], scale)


def held_out_fifth(ratings: pd.DataFrame, scale: tuple[float, float], seed: int = 0) -> Fold:
    return split_off(ratings, scale, "warm", seed)


def folds(name: str, split: str) -> Iterator[Fold]:
    """ML-100K has five folds, of which the warm ones are the official ones. The others have one."""
    data = load(name)[0]
    scale = data.reader.rating_scale
    if split == "future":
        yield split_off(timed_ratings(name), scale, split)
    elif split == "cold":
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

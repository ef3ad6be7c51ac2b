"""The folds of a comparison, in which no pair of user and item is on both sides."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from surprise import Dataset, Trainset
from surprise.model_selection import KFold, PredefinedKFold

from ..data.dataset import FrameDataset
from ..data.ids import id_codes
from .splits import ColdItemKFold
from .time_splits import FutureSplit, LatestSplit

SPLITS = ("warm", "cold", "future", "latest")
Fold = tuple[Trainset, list[tuple[Any, Any, float]]]


class Folds:
    """Of repeated ratings the last is kept, as a repeat in a training part would give it away.

    A dataset from `Dataset.load_from_folds` brings its own warm folds.
    """

    def __init__(self, data: Dataset, n_folds: int, seed: int) -> None:
        self._n_folds, self._seed = n_folds, seed
        self._predefined = data if hasattr(data, "folds_files") else None
        if self._predefined:
            files = dict.fromkeys(file for pair in data.folds_files for file in pair)
            rows = [row for file in files for row in data.read_ratings(file)]
        else:
            rows = data.raw_ratings
        users, items = (id_codes([row[k] for row in rows]) for k in (0, 1))
        is_last = ~pd.DataFrame({"user": users, "item": items}).duplicated(keep="last")
        self._data = FrameDataset(
            pd.DataFrame(columns=["user", "item", "rating"]), data.reader.rating_scale
        )
        self._data.raw_ratings = [
            row for row, kept in zip(rows, is_last.tolist(), strict=True) if kept
        ]

    def count(self, split: str) -> int:
        """Return the number of folds in a split."""
        if split == "warm" and self._predefined:
            return len(self._predefined.folds_files)
        return self._n_folds if split in ("warm", "cold") else 1

    def of(self, split: str) -> Iterator[Fold]:
        """Yield each fold's trainset and testset."""
        if split == "warm" and self._predefined:
            return PredefinedKFold().split(self._predefined)
        if split == "future":
            return FutureSplit().split(self._data)
        if split == "latest":
            return LatestSplit(random_state=self._seed).split(self._data)
        splitter = KFold if split == "warm" else ColdItemKFold
        return splitter(self._n_folds, random_state=self._seed).split(self._data)

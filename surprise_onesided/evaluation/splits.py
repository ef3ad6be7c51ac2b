"""Folds whose test items are new to the model."""

from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from surprise import Dataset, Trainset

from ..contract import RandomState, generator
from ..core.options import check, whole
from ..data.ids import IdIndex, id_key


class ColdItemKFold:
    """Like Surprise's KFold, but each fold holds out every rating of some items.

    The folds depend on the item ids and `random_state`, not on the order of the ratings.
    """

    __module__ = "surprise_onesided"

    def __init__(
        self, n_splits: int = 5, random_state: RandomState = None, shuffle: bool = True
    ) -> None:
        check("n_splits", n_splits, whole(2))
        self.n_splits, self.random_state, self.shuffle = n_splits, random_state, shuffle

    def split(self, data: Dataset) -> Iterator[tuple[Trainset, list[tuple[Any, Any, float]]]]:
        """Yield each fold's trainset and testset."""
        if not hasattr(data, "raw_ratings"):
            raise TypeError("ColdItemKFold needs a Surprise Dataset that is not already in folds.")
        rows = data.raw_ratings
        codes, distinct = pd.factorize(
            pd.Series([row[1] for row in rows], dtype=object), use_na_sentinel=False
        )
        items, positions = IdIndex.of(distinct.tolist())
        if self.n_splits > len(items):
            raise ValueError(
                f"n_splits is {self.n_splits}, but there are only {len(items)} items. Use fewer "
                "folds."
            )
        keys = [
            (0, key, "") if isinstance(key, int) else (1, 0, str(key))
            for key in map(id_key, items.raw)
        ]
        dealt = (
            generator(self.random_state).permutation(len(items))
            if self.shuffle
            else np.arange(len(items))
        )
        item_folds = np.empty(len(items), int)
        item_folds[sorted(range(len(items)), key=keys.__getitem__)] = dealt % self.n_splits
        folds = item_folds[positions[codes]]
        for fold in range(self.n_splits):
            train, test = (
                list(compress(rows, kept.tolist())) for kept in (folds != fold, folds == fold)
            )
            yield data.construct_trainset(train), data.construct_testset(test)

    def get_n_folds(self) -> int:
        return self.n_splits

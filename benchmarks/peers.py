"""myFM and cmfrec, behind the `fit` and `test` of a Surprise algorithm. Needs the `peers` extra."""

from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse
from surprise import Prediction, Trainset

from .datasets import Fold, held_out_fifth


class _Peer:
    """Numbers the items as the feature table does; all unknown users share one last number."""

    def __init__(self, features: pd.DataFrame) -> None:
        self.features = features

    def fit(self, trainset: Trainset) -> Self:
        self._scale = trainset.rating_scale
        self._users = pd.Index([trainset.to_raw_uid(user) for user in trainset.all_users()])
        users, items, values = np.array(list(trainset.all_ratings())).T
        rows = self.features.index.get_indexer(
            [trainset.to_raw_iid(item) for item in trainset.all_items()]
        )
        self._learn(users.astype(int), rows[items.astype(int)], values)
        return self

    def test(self, testset: list[Any]) -> list[Prediction]:
        user_ids, item_ids, truths = zip(*testset, strict=True)
        users = self._users.get_indexer(list(user_ids)) % (len(self._users) + 1)
        estimates = np.clip(
            self._estimate(users, self.features.index.get_indexer(list(item_ids))), *self._scale
        )
        return list(
            map(Prediction, user_ids, item_ids, truths, estimates.tolist(), [{}] * len(users))
        )

    def _learn(self, users: np.ndarray, items: np.ndarray, values: np.ndarray) -> None:
        raise NotImplementedError

    def _estimate(self, users: np.ndarray, items: np.ndarray) -> np.ndarray:
        raise NotImplementedError


class MyFM(_Peer):
    """A Bayesian factorisation machine, which needs no regularisation set."""

    def __init__(
        self,
        features: pd.DataFrame,
        who_rated_what: bool,
        rank: int,
        sweeps: int,
        item_ids: bool = True,
    ) -> None:
        super().__init__(features)
        self.who_rated_what, self.rank, self.sweeps = who_rated_what, rank, sweeps
        self.item_ids = item_ids

    def _learn(self, users: np.ndarray, items: np.ndarray, values: np.ndarray) -> None:
        from myfm import MyFMRegressor
        from sklearn.preprocessing import normalize

        shape = len(self._users) + 1, len(self.features)
        user_side = [sparse.eye(shape[0])]
        item_side = [sparse.eye(shape[1])] if self.item_ids else []
        item_side.append(sparse.csr_matrix(self.features.to_numpy()))
        if self.who_rated_what:
            pattern = sparse.csr_matrix((np.ones(len(users)), (users, items)), shape)
            user_side.append(normalize(pattern))
            item_side.append(normalize(pattern.T))
        self._sides = [sparse.hstack(side, format="csr") for side in (user_side, item_side)]
        self._model = MyFMRegressor(rank=self.rank, random_seed=0).fit(
            None,
            values,
            X_rel=self._blocks(users, items),
            group_shapes=[part.shape[1] for part in user_side + item_side],
            n_iter=self.sweeps,
            n_kept_samples=self.sweeps - 10,
            callback=lambda *_: (False, None),
        )

    def _estimate(self, users: np.ndarray, items: np.ndarray) -> np.ndarray:
        return self._model.predict(None, self._blocks(users, items), n_workers=2)

    def _blocks(self, users: np.ndarray, items: np.ndarray) -> list[Any]:
        from myfm import RelationBlock

        return [
            RelationBlock(rows, side)
            for rows, side in zip((users, items), self._sides, strict=True)
        ]


class Cmfrec(_Peer):
    """Collective matrix factorisation of the ratings and the item features, by ALS."""

    def __init__(self, features: pd.DataFrame, penalty: float, feature_weight: float) -> None:
        super().__init__(features)
        self.penalty, self.feature_weight = penalty, feature_weight

    @classmethod
    def tuned(cls, features: pd.DataFrame, fold: Fold, cold: bool) -> Self:
        """Choose the settings on a fifth of the fold's training ratings, or of its items."""
        inner = held_out_fifth(fold.train, fold.scale)
        if cold:
            held = pd.factorize(fold.train["item"])[0] % 5 == 0
            inner = Fold(fold.train[~held], fold.train[held], fold.scale)
        return min(
            (cls(features, *point) for point in product((6, 12, 24), (1, 20, 100, 500))),
            key=inner.rmse,
        )

    def _learn(self, users: np.ndarray, items: np.ndarray, values: np.ndarray) -> None:
        from cmfrec import CMF

        ratings = sparse.coo_matrix(
            (values, (users, items)), (len(self._users) + 1, len(self.features))
        )
        model = CMF(
            k=40,
            lambda_=float(self.penalty),
            w_item=float(self.feature_weight),
            precompute_for_predictions=False,
            random_state=0,
        )
        self._model = model.fit(ratings, I=self.features.to_numpy())

    def _estimate(self, users: np.ndarray, items: np.ndarray) -> np.ndarray:
        return self._model.predict(users, items)

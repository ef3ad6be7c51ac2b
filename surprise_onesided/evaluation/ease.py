"""EASE (Steck 2019), the peer for top-N lists that needs no other package."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy import linalg, sparse
from surprise import Trainset

from ..core.numerics.arrays import Array
from ..core.ranking.collaborative import ease_weights
from ..core.scorer import UNKNOWN
from ..data.rating_data import rating_data

PENALTIES = (50.0, 200.0, 800.0)
# With more users and more items than this, only the most rated items are kept.
_MOST_ITEMS = 9000
_JUDGED_USERS, _LIST_LENGTH = 1000, 10


class Ease:
    """A ridge regression of each item's raters on all other items'.

    Without a `penalty` it tries a few on a fifth of the training data.
    """

    def __init__(self, penalty: float | None = None, random_state: int | None = None) -> None:
        self.penalty, self.random_state = penalty, random_state

    def fit(self, trainset: Trainset | Any) -> Self:
        """Learn from who rated what, in a Trainset or a DataFrame."""
        self._data = rating_data(trainset)
        ratings = self._data.ratings
        self._pattern = ratings.matrix(np.ones(len(ratings), np.float32))
        self._scores_of = _solved(self._pattern, self.penalty or self._best_penalty())
        return self

    def score_grid(self, users: list[Any], items: list[Any]) -> Array:
        """Return users × items by raw id, with 0 for unknown ones."""
        user_at, item_at = self._data.users.positions(users), self._data.items.positions(items)
        scores = self._scores_of(self._pattern[user_at])[:, item_at]
        return scores * (user_at != UNKNOWN)[:, None] * (item_at != UNKNOWN)

    def _best_penalty(self) -> float:
        ratings, rng = self._data.ratings, np.random.default_rng(self.random_state)
        is_held = rng.random(len(ratings)) < 0.2
        train, held = (
            part.matrix(np.ones(len(part), np.float32))
            for part in map(ratings.where, (~is_held, is_held))
        )
        users = rng.permutation(np.unique(ratings.users[is_held]))[:_JUDGED_USERS]

        def hits(penalty: float) -> float:
            scores = _solved(train, penalty)(train[users])
            scores[train[users].nonzero()] = -np.inf
            best = np.argpartition(-scores, min(_LIST_LENGTH, scores.shape[1] - 1), axis=1)[
                :, :_LIST_LENGTH
            ]
            return float(np.take_along_axis(held[users].toarray(), best, axis=1).sum())

        return max(PENALTIES, key=hits)


def _solved(pattern: sparse.csr_array, penalty: float) -> Callable[[sparse.csr_array], Array]:
    """Return the function from users' rows to their scores for the items that they lack."""
    n_users, n_items = pattern.shape
    if n_users < min(n_items, _MOST_ITEMS):  # Woodbury's identity then gives the same for less.
        dense = pattern.toarray()
        solved = linalg.solve(
            dense @ dense.T + np.float32(penalty) * np.eye(n_users, dtype=np.float32),
            dense,
            assume_a="pos",
        )
        solved /= 1 - np.einsum("ij,ij->j", dense, solved)
        return lambda rows: (rows @ pattern.T).toarray() @ solved
    head = np.argsort(-pattern.sum(axis=0), kind="stable")[:_MOST_ITEMS]
    weights = ease_weights((pattern[:, head].T @ pattern[:, head]).toarray(order="C"), penalty)

    def scores_of(rows: sparse.csr_array) -> Array:
        scores = np.zeros(rows.shape, np.float32)
        scores[:, head] = rows[:, head] @ weights
        return scores

    return scores_of

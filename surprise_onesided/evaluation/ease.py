"""EASE (Steck 2019), the peer for top-N lists that needs no other package."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, Self

import numpy as np
from scipy import linalg, sparse
from surprise import Trainset

from ..core.numerics.arrays import Array
from ..core.ranking.signals.ease import ease_weights
from ..core.ratings import Ratings
from ..core.scorer import UNKNOWN
from ..data.rating_data import Scale, liked_from, rating_data

PENALTIES = (50.0, 200.0, 800.0)
WEIGHTINGS = ("rated", "liked", "graded")
_HELD_SHARE = 0.2
# With more users and more items than this, only the most rated items are kept.
_MOST_ITEMS = 9000
_JUDGED_USERS, _LIST_LENGTH = 1000, 10


def weights_of(ratings: Array, scale: Scale, weighting: str) -> Array:
    """Return 1 for every rating, 1 for the liked ones, or each one's place on the scale."""
    low, high = scale
    if weighting == "rated" or low == high:
        return np.ones(len(ratings), np.float32)
    weights = (
        ratings >= liked_from(scale) if weighting == "liked" else (ratings - low) / (high - low)
    )
    return weights.astype(np.float32)


class Ease:
    """A ridge regression of each item's raters on all other items'.

    What is not given of the `penalty` and the `weighting` is tried on a fifth of the training data.
    """

    def __init__(
        self,
        penalty: float | None = None,
        weighting: str | None = None,
        random_state: int | None = None,
    ) -> None:
        self.penalty, self.weighting, self.random_state = penalty, weighting, random_state

    def fit(self, trainset: Trainset | Any) -> Self:
        """Learn from a Trainset or a DataFrame."""
        self._data = rating_data(trainset)
        penalty, weighting = self._settings()
        self._pattern = self._matrix(self._data.ratings, weighting)
        self._scores_of = _solved(self._pattern, penalty)
        return self

    def score_grid(self, users: list[Any], items: list[Any]) -> Array:
        """Return users × items by raw id, with 0 for unknown ones."""
        user_at, item_at = self._data.users.positions(users), self._data.items.positions(items)
        scores = self._scores_of(self._pattern[user_at])[:, item_at]
        return scores * (user_at != UNKNOWN)[:, None] * (item_at != UNKNOWN)

    def _matrix(self, ratings: Ratings, weighting: str) -> sparse.csr_array:
        return ratings.matrix(weights_of(ratings.values, self._data.scale, weighting))

    def _settings(self) -> tuple[float, str]:
        """Choose the weighting with a middling penalty, and then the penalty."""
        if self.penalty and self.weighting:
            return self.penalty, self.weighting
        ratings, rng = self._data.ratings, np.random.default_rng(self.random_state)
        is_held = rng.random(len(ratings)) < _HELD_SHARE
        train, users = (
            ratings.where(~is_held),
            rng.permutation(np.unique(ratings.users[is_held]))[:_JUDGED_USERS],
        )
        liked, seen = (
            self._matrix(ratings.where(is_held), "liked")[users].toarray(),
            train.of_users(users),
        )

        @cache
        def hits(penalty: float, weighting: str) -> float:
            pattern = self._matrix(train, weighting)
            scores = _solved(pattern, penalty)(pattern[users])
            scores[seen.users, seen.items] = -np.inf
            best = np.argpartition(-scores, min(_LIST_LENGTH, scores.shape[1] - 1), axis=1)[
                :, :_LIST_LENGTH
            ]
            return float(np.take_along_axis(liked, best, axis=1).sum())

        weighting = self.weighting or max(WEIGHTINGS, key=partial(hits, PENALTIES[1]))
        return self.penalty or max(
            PENALTIES, key=lambda penalty: hits(penalty, weighting)
        ), weighting


def _solved(pattern: sparse.csr_array, penalty: float) -> Callable[[sparse.csr_array], Array]:
    """Return the function from users' rows to their scores for the items that they lack."""
    n_users, n_items = pattern.shape
    if n_users < min(n_items, _MOST_ITEMS):  # Woodbury's identity then gives the same for less.
        dense = pattern.toarray()
        gram = dense @ dense.T + np.float32(penalty) * np.eye(n_users, dtype=np.float32)
        solved = linalg.inv(gram) @ dense
        solved /= 1 - np.einsum("ij,ij->j", dense, solved)
        return lambda rows: (rows @ pattern.T).toarray() @ solved
    head = np.argsort(-pattern.sum(axis=0), kind="stable")[:_MOST_ITEMS]
    weights = ease_weights((pattern[:, head].T @ pattern[:, head]).toarray(order="C"), penalty)

    def scores_of(rows: sparse.csr_array) -> Array:
        scores = np.zeros(rows.shape, np.float32)
        scores[:, head] = rows[:, head] @ weights
        return scores

    return scores_of

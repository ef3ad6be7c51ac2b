"""Top-k measures on one fold."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import Any, Self

import numpy as np
from surprise import Trainset

from ..core.numerics.arrays import Array

MEASURES = ("precision", "recall", "ndcg", "coverage")
MOST_USERS = 200
_LIKED_FROM = 0.75


def protocol(k: int, scale: tuple[float, float]) -> str:
    return (
        f"Top {k} for up to {MOST_USERS} random users a fold who have a test rating of "
        f"{_threshold(scale):g} or more, which counts as relevant. Candidates are all training "
        "items "
        "that the user has not rated (warm) or all new items (cold); ties break at random. "
        "Coverage is the share of the candidates that is in any of these lists."
    )


@dataclass(frozen=True)
class RankingTask:
    """The same users and candidates, in the same random order, for every algorithm."""

    k: int
    candidates: list[Any]
    relevant: dict[Any, set[Any]]
    seen: dict[Any, set[Any]]
    popularity: Array

    @classmethod
    def of(cls, trainset: Trainset, testset: list[Any], cold: bool, k: int, seed: int) -> Self:
        rng = np.random.default_rng(seed)
        counts = {trainset.to_raw_iid(item): len(ratings) for item, ratings in trainset.ir.items()}
        pool = list(dict.fromkeys(row[1] for row in testset) if cold else counts)
        candidates = [pool[position] for position in rng.permutation(len(pool))]
        inner = {trainset.to_raw_uid(user): user for user in trainset.all_users()}
        liked, threshold = defaultdict(set), _threshold(trainset.rating_scale)
        for user, item, rating in testset:
            if rating >= threshold and user in inner and (cold or item in counts):
                liked[user].add(item)
        users = list(liked)
        relevant = {
            users[position]: liked[users[position]]
            for position in rng.permutation(len(users))[:MOST_USERS]
        }
        seen = {
            user: {trainset.to_raw_iid(item) for item, _ in trainset.ur[inner[user]]}
            for user in relevant
        }
        return cls(
            k, candidates, relevant, seen, np.array([counts.get(item, 0) for item in candidates])
        )

    def measure(self, algorithm: Any) -> dict[str, float]:
        if hasattr(algorithm, "predict_many"):
            return self._measure(
                lambda user: algorithm.predict_many([user], self.candidates, clip=False)
            )
        return self._measure(
            lambda user: np.array(
                [algorithm.predict(user, item, clip=False).est for item in self.candidates]
            )
        )

    def measure_most_popular(self) -> dict[str, float]:
        return self._measure(lambda user: self.popularity)

    def _measure(self, scores_of: Callable[[Any], Array]) -> dict[str, float]:
        if not self.relevant:
            return dict.fromkeys(MEASURES, np.nan)
        discounts, rows, shown = 1 / np.log2(np.arange(self.k) + 2), [], set()
        for user, relevant in self.relevant.items():
            ranked = (
                self.candidates[position]
                for position in np.argsort(-scores_of(user), kind="stable")
            )
            top = list(islice((item for item in ranked if item not in self.seen[user]), self.k))
            hits = np.array([item in relevant for item in top])
            gain = discounts[: len(hits)] @ hits / discounts[: len(relevant)].sum()
            rows.append((hits.sum() / self.k, hits.sum() / len(relevant), gain))
            shown.update(top)
        return dict(
            zip(MEASURES, [*np.mean(rows, axis=0), len(shown) / len(self.candidates)], strict=True)
        )


def _threshold(scale: tuple[float, float]) -> float:
    return scale[0] + _LIKED_FROM * (scale[1] - scale[0])

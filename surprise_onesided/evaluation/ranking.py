"""Top-k measures on one fold."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import compress, islice
from typing import Any, NamedTuple, Self

import numpy as np
from surprise import NMF, SVD, BaselineOnly, Trainset

from ..core.numerics.arrays import Array, slices
from ..core.numerics.threads import SERIAL
from ..core.scorer import UNKNOWN
from ..data.rating_data import liked_from
from ..estimators.algorithm import Algorithm
from ..estimators.one_sided import OneSided
from ..estimators.ranker import OneSidedRanker
from ..support.messages import warn
from .ease import Ease
from .folds import RANDOM_SPLITS
from .plain_rules import Rule

MEASURES = ("precision", "recall", "ndcg", "coverage")
MOST_USERS = 200
_USERS_AT_ONCE = 200


class UserCounts(NamedTuple):
    """What became of a fold's test users. Each is counted once."""

    measured: int = 0
    not_drawn: int = 0
    without_training_rows: int = 0
    without_relevant_candidates: int = 0


def protocol(
    k: int,
    scale: tuple[float, float] | None,
    all_users: bool,
    counts: dict[str, UserCounts],
    repeats: bool = False,
) -> str:
    """Say how the measures were taken, and on how many users. Clicks have no `scale`."""
    who = "every user" if all_users else f"up to {MOST_USERS} random users a fold"
    what = "a test row" if scale is None else f"a test rating of {liked_from(scale):g} or more"
    unrated = "" if repeats else " that the user has not rated"
    return (
        f"Top {k} for {who} with training rows and {what} of a candidate, which counts as "
        f"relevant. Candidates are all training items{unrated} (warm) or all "
        "new items (cold); ties break at random. Coverage is the share of the candidates that is "
        f"in any of these lists. {' '.join(map(_users_sentence, counts, counts.values()))}"
    )


def warn_of_few_users(counts: dict[str, UserCounts]) -> None:
    """Warn of each split whose measures leave out most test users for being new, or everyone."""
    for split, users in counts.items():
        if not users.measured or users.without_training_rows > sum(users) / 2:
            verdict = "say little about the test users" if users.measured else "are blank"
            warn(
                f"The measures of lists {verdict}. {_users_sentence(split, users)} The split "
                "'latest' keeps earlier rows of each user."
            )


def _users_sentence(split: str, users: UserCounts) -> str:
    folds = " over all folds" * (split in RANDOM_SPLITS)
    return (
        f"In the {split} split, {users.measured:,} of {sum(users):,} test users{folds} were "
        f"measured; {users.without_training_rows:,} have no training row, "
        f"{users.without_relevant_candidates:,} have no relevant candidate, and "
        f"{users.not_drawn:,} were not drawn."
    )


@dataclass(frozen=True)
class RankingTask:
    """The same users and candidates, in the same random order, for every algorithm."""

    k: int
    candidates: list[Any]
    relevant: dict[Any, set[Any]]
    seen: dict[Any, set[Any]]
    popularity: Array
    user_counts: UserCounts = field(default_factory=UserCounts)

    @classmethod
    def of(
        cls, trainset: Trainset, testset: list[Any], cold: bool, k: int, seed: int, all_users: bool
    ) -> Self:
        rng = np.random.default_rng(seed)
        counts = {trainset.to_raw_iid(item): len(ratings) for item, ratings in trainset.ir.items()}
        pool = list(dict.fromkeys(row[1] for row in testset) if cold else counts)
        candidates = [pool[position] for position in rng.permutation(len(pool))]
        inner = {trainset.to_raw_uid(user): user for user in trainset.all_users()}
        liked, threshold = defaultdict(set), liked_from(trainset.rating_scale)
        for user, item, rating in testset:
            if rating >= threshold and user in inner and (cold or item in counts):
                liked[user].add(item)
        users = list(liked)
        relevant = {
            users[position]: liked[users[position]]
            for position in rng.permutation(len(users))[: None if all_users else MOST_USERS]
        }
        seen = {
            user: {trainset.to_raw_iid(item) for item, _ in trainset.ur[inner[user]]}
            for user in relevant
        }
        tested = {row[0] for row in testset}
        n_new = len(tested - inner.keys())
        user_counts = UserCounts(
            len(relevant), len(users) - len(relevant), n_new, len(tested) - n_new - len(users)
        )
        popularity = np.array([counts.get(item, 0) for item in candidates])
        return cls(k, candidates, relevant, seen, popularity, user_counts)

    def measure(self, algorithm: Any) -> dict[str, float]:
        """Return the measures of a fitted algorithm or ranker."""
        if not isinstance(algorithm, OneSidedRanker):
            return self._measure(
                self._lists(lambda users: _score_grid(algorithm, users, self.candidates))
            )
        with_lists = algorithm.recommend(
            list(self.relevant), self.k, candidates=self._known_to(algorithm)
        )
        lists = defaultdict(list)
        for user, item in zip(with_lists["user"], with_lists["item"], strict=True):
            lists[user].append(item)
        # Without features it cannot tell new items apart, so they come in their random order.
        return self._measure(
            self._unseen(user, lists[user] or self.candidates) for user in self.relevant
        )

    def measure_most_popular(self) -> dict[str, float]:
        """Return the measures of one list for all, by the number of training ratings."""
        return self._measure(self._lists(lambda users: np.tile(self.popularity, (len(users), 1))))

    def measure_rule(self, rule: Rule) -> dict[str, float]:
        """Return the measures of a plain rule."""
        return self._measure(self._lists(lambda users: rule(users, self.candidates)))

    def with_repeats(self) -> Self:
        """Return the task in which a user's own items can be listed."""
        return replace(self, seen={user: set() for user in self.seen})

    def _known_to(self, ranker: OneSidedRanker) -> list[Any]:
        is_known = ranker._layered_state.items.positions(self.candidates) >= 0
        return list(compress(self.candidates, is_known))

    def _lists(self, score_grid: Callable[[list[Any]], Array]) -> Iterator[list[Any]]:
        users = list(self.relevant)
        for piece in slices(len(users), _USERS_AT_ONCE):
            for user, scores in zip(users[piece], score_grid(users[piece]), strict=True):
                yield self._unseen(
                    user, map(self.candidates.__getitem__, np.argsort(-scores, kind="stable"))
                )

    def _unseen(self, user: Any, ranked: Iterable[Any]) -> list[Any]:
        return list(islice((item for item in ranked if item not in self.seen[user]), self.k))

    def _measure(self, lists: Iterable[list[Any]]) -> dict[str, float]:
        if not self.relevant:
            return dict.fromkeys(MEASURES, np.nan)
        discounts, rows, shown = 1 / np.log2(np.arange(self.k) + 2), [], set()
        for relevant, top in zip(self.relevant.values(), lists, strict=True):
            hits = np.array([item in relevant for item in top])
            gain = discounts[: len(hits)] @ hits / discounts[: len(relevant)].sum()
            rows.append((hits.sum() / self.k, hits.sum() / len(relevant), gain))
            shown.update(top)
        return dict(
            zip(MEASURES, [*np.mean(rows, axis=0), len(shown) / len(self.candidates)], strict=True)
        )


def _score_grid(algorithm: Any, users: list[Any], items: list[Any]) -> Array:
    """Return unclipped estimates as users × items, in the quickest way that the algorithm has."""
    if isinstance(algorithm, Ease):
        return algorithm.score_grid(users, items)
    if isinstance(algorithm, Algorithm) and _predicts_from_its_model(algorithm):
        return _from_model(algorithm, users, items)
    if hasattr(algorithm, "predict_many"):
        return np.array([algorithm.predict_many([user], items, clip=False) for user in users])
    if type(algorithm) in (SVD, NMF, BaselineOnly):
        return _from_factors(algorithm, users, items)
    return np.array(
        [[algorithm.predict(user, item, clip=False).est for item in items] for user in users]
    )


def _predicts_from_its_model(algorithm: Algorithm[Any]) -> bool:
    is_own = type(algorithm).predict_many in (Algorithm.predict_many, OneSided.predict_many)
    return is_own and not algorithm._is_hooked()


def _from_model(algorithm: Algorithm[Any], users: list[Any], items: list[Any]) -> Array:
    state = algorithm._state
    rows, columns = state.users.positions(users), state.items.positions(items)
    # All items that the model does not have are alike to it.
    unknown = state.model.estimates(rows, np.full(len(rows), UNKNOWN), SERIAL)[0]
    grid = np.repeat(unknown[:, None], len(items), axis=1)
    grid[:, columns != UNKNOWN] = state.model.score_grid(rows, columns[columns != UNKNOWN])
    return grid


def _from_factors(algorithm: Any, users: list[Any], items: list[Any]) -> Array:
    """Do at once what these three do pair by pair. They must know the users."""
    trainset = algorithm.trainset
    inner = {trainset.to_raw_iid(item): item for item in trainset.all_items()}
    rows = list(map(trainset.to_inner_uid, users))
    columns = np.array([inner.get(item, -1) for item in items], int)
    grid, is_known = np.zeros((len(users), len(items))), columns >= 0
    if hasattr(algorithm, "pu"):
        grid += algorithm.pu[rows] @ algorithm.qi[columns].T
    if not getattr(algorithm, "biased", True):
        return np.where(is_known, grid, trainset.global_mean)
    return (
        trainset.global_mean + algorithm.bu[rows, None] + (grid + algorithm.bi[columns]) * is_known
    )

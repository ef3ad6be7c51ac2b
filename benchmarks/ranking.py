"""NDCG@10 of the ranker and of its peers, which are tuned on a split inside the training part."""

import argparse
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from surprise_onesided import OneSided, OneSidedRanker
from surprise_onesided.data.rating_data import liked_from
from surprise_onesided.evaluation.ease import WEIGHTINGS

from . import datasets, ranking_peers
from .datasets import Fold, split_off
from .record import noted, save_some

CASES = {
    "warm": datasets.NAMES,
    "cold": datasets.NAMES[:5],
    "latest": ("ml-100k", "amazon"),
    "future": ("ml-100k", "xwines-slim", "amazon"),
    "clicks": ("ml-100k",),
    "new users": ("ml-1m",),
}
ALGORITHMS = ("ranker", "boosted", "most-popular", "ease", "implicit-als", "lightfm")
_DISCOUNTS = 1 / np.log2(np.arange(10) + 2)


@dataclass(frozen=True)
class Case:
    """One split of one data set, and how lists are judged on it."""

    name: str
    split: str
    fold: Fold

    @classmethod
    def of(cls, name: str, split: str) -> Self:
        data = datasets.load(name)[0]
        ratings = datasets.timed_ratings(name) if split in ("latest", "future") else data.df
        ratings = ratings.astype({"user": object, "item": object})
        if split == "clicks":
            ratings = ratings[["user", "item"]]
        return cls(name, split, split_off(ratings, data.reader.rating_scale, split))

    def validation(self) -> "Case":
        return Case(
            self.name, self.split, split_off(self.fold.train, self.fold.scale, self.split, seed=1)
        )

    @cached_property
    def candidates(self) -> list[Any]:
        return (
            (self.fold.test if self.split == "cold" else self.fold.train)["item"].unique().tolist()
        )

    @cached_property
    def relevant(self) -> pd.DataFrame:
        return self.relevant_among(self.candidates)

    @property
    def users(self) -> list[Any]:
        return self.relevant["user"].unique().tolist()

    def relevant_among(self, candidates: Any) -> pd.DataFrame:
        rows = self.fold.test[self.fold.test["item"].isin(candidates)]
        if "rating" in rows:
            rows = rows[rows["rating"] >= liked_from(self.fold.scale)]
        return (
            rows if self.split == "new users" else rows[rows["user"].isin(self.fold.train["user"])]
        )

    def fit_ranker(self, seed: int = 0, **options: Any) -> OneSidedRanker:
        tables = {
            "item_features": datasets.load(self.name)[1],
            "user_features": datasets.user_attributes(self.name),
        }
        return OneSidedRanker(**tables | options, random_state=seed).fit(self.fold.train)

    def ndcg_of(self, model: Any) -> float:
        return ndcg(model.recommend(self.users, candidates=self.candidates), self.relevant)

    def measures(self, lists: pd.DataFrame) -> dict[str, float]:
        counts = self.fold.train["item"].value_counts()
        return {
            "ndcg": ndcg(lists, self.relevant),
            "coverage": lists["item"].nunique() / len(self.candidates),
            "popularity": lists["item"].map(counts).fillna(0).mean()
            / self.fold.train["user"].nunique(),
        }

    def peer_lists(self, peer: Any, weighting: str) -> pd.DataFrame:
        pattern = ranking_peers.Pattern(
            self.fold.train, datasets.load(self.name)[1], self.fold.scale, weighting
        )
        return pattern.lists(peer(pattern), self.users, self.candidates)


def ndcg(lists: pd.DataFrame, relevant: pd.DataFrame) -> float:
    """Return the mean NDCG@10, with binary gains, over the users in `relevant`."""
    hits, counts = lists.merge(relevant[["user", "item"]]), relevant["user"].value_counts()
    gains = pd.Series(_DISCOUNTS[hits["rank"] - 1]).groupby(hits["user"]).sum()
    ideal = np.cumsum(_DISCOUNTS)[np.minimum(counts, 10) - 1]
    return float((gains.reindex(counts.index, fill_value=0) / ideal).mean())


def measure(case: Case, algorithm: str) -> dict[str, Any] | None:
    if algorithm == "ranker":
        return case.measures(case.fit_ranker().recommend(case.users, candidates=case.candidates))
    if algorithm == "boosted":
        if case.split in ("clicks", "new users"):
            return None
        model = OneSided(datasets.load(case.name)[1], random_state=0).fit(case.fold.train)
        return case.measures(model.recommend(case.users, candidates=case.candidates))
    if not (peers := ranking_peers.candidates(algorithm, case.split)):
        return None
    inner = case.validation()

    @cache
    def validated(peer: Any, weighting: str) -> float:
        return ndcg(inner.peer_lists(peer, weighting), inner.relevant)

    weighting = (
        "rated" if case.split == "clicks" else max(WEIGHTINGS, key=partial(validated, peers[0]))
    )
    best = max(peers, key=lambda peer: validated(peer, weighting))
    return case.measures(case.peer_lists(best, weighting)) | {
        "settings": f"{weighting} {best.keywords}"
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--algos", nargs="+", choices=ALGORITHMS, help="keep the others' results")
    only, rows = parser.parse_args().algos or ALGORITHMS, []
    for split, names in CASES.items():
        for name in names:
            case = Case.of(name, split)
            for algorithm in only:
                if found := measure(case, algorithm):
                    rows.append(noted(dataset=name, split=split, algorithm=algorithm, **found))
    save_some("ranking", lists=rows)


if __name__ == "__main__":
    main()

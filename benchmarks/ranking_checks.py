"""The ranker without each of its parts, on thin and odd data, and with new items let in."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from surprise_onesided import OneSidedRanker
from surprise_onesided.core.ranking.collaborative import Collaborative

from . import datasets
from .datasets import Fold
from .ranking import Case, measure, ndcg
from .record import noted, save

SEEDS = range(3)


def without_signals(prefix: str) -> Any:
    """Keep the collaborative signals with this in their name from the blend."""
    every = Collaborative.signals

    def fewer(*arguments: Any) -> Any:
        found = every(*arguments)
        return replace(
            found, pairs={name: grid * (prefix not in name) for name, grid in found.pairs.items()}
        )

    return patch.object(Collaborative, "signals", fewer)


def ablation() -> Iterator[dict[str, Any]]:
    for name, split in (
        ("ml-100k", "warm"),
        ("ml-100k", "latest"),
        ("amazon", "warm"),
        ("book-crossing", "warm"),
    ):
        case = Case.of(name, split)

        def lacking(column: str, case: Case = case) -> Case:
            train = case.fold.train.drop(columns=column, errors="ignore")
            return replace(case, fold=replace(case.fold, train=train))

        variants = {
            "Everything": (case, {}, nullcontext()),
            "No EASE": (case, {}, without_signals("ease")),
            "No item neighbours": (case, {}, without_signals("neighbours")),
            "No factors": (case, {}, without_signals("factors")),
            "No item features": (case, {"item_features": None}, nullcontext()),
            "No ratings, so no chance of liking": (lacking("rating"), {}, nullcontext()),
        }
        if split == "latest":
            variants["No timestamps"] = lacking("timestamp"), {}, nullcontext()
        for label, (changed, options, setting) in variants.items():
            with setting:
                found = case.ndcg_of(changed.fit_ranker(**options))
            yield noted(case=f"{name} {split}", variant=label, ndcg=found)


def odd_cases(rng: np.random.Generator) -> Iterator[tuple[str, Case, dict[str, Any]]]:
    whole = Case.of("ml-100k", "warm")
    train, test, scale = whole.fold.train, whole.fold.test, whole.fold.scale
    for share in (0.03, 0.2):
        thin = replace(whole.fold, train=train[rng.random(len(train)) < share])
        yield f"ML-100K thinned to {share:.0%}", replace(whole, fold=thin), {}
    index = datasets.load("ml-100k")[1].index
    noise = pd.DataFrame(rng.normal(size=(len(index), 10)), index).add_prefix("noise_")
    noise["kind"] = rng.choice(list("abcdefghijkl"), len(index))
    yield "Features of pure noise", whole, {"item_features": noise}
    every = pd.concat([train, test])
    every = every.assign(user=rng.permutation(every["user"])).drop_duplicates(["user", "item"])
    shuffled: Fold = datasets.held_out_fifth(every, scale)
    yield "Items given to users at random", replace(whole, fold=shuffled), {}


def robustness() -> list[dict[str, Any]]:
    rows = [
        {
            "case": label,
            "ranker": case.ndcg_of(case.fit_ranker(seed, **options)),
            "popular": measure(case, "most-popular")["ndcg"],
        }
        for seed in SEEDS
        for label, case, options in odd_cases(np.random.default_rng(seed))
    ]
    means = pd.DataFrame(rows).groupby("case", sort=False, as_index=False).mean()
    return [noted(**row) for row in means.to_dict("records")]


def new_items_let_in(name: str) -> dict[str, Any]:
    case = Case.of(name, "future")
    ranker: OneSidedRanker = case.fit_ranker()
    relevant = case.relevant_among(datasets.load(name)[1].index)
    users = relevant["user"].unique().tolist()
    return noted(
        dataset=name,
        rated_only=ndcg(ranker.recommend(users, min_ratings=1), relevant),
        whole_catalogue=ndcg(ranker.recommend(users), relevant),
    )


def main() -> None:
    save(
        "ranking_checks",
        robustness=robustness(),
        new_items=[new_items_let_in(name) for name in ("ml-100k", "xwines-slim", "amazon")],
        ablation=list(ablation()),
    )


if __name__ == "__main__":
    main()

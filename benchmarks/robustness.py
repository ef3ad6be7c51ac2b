"""The defaults on thin and odd data, against BaselineOnly and against no features."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from surprise import BaselineOnly

from surprise_onesided import OneSided

from . import datasets
from .datasets import Fold, held_out_fifth
from .record import noted, save

SEEDS = range(5)
SCALE = (1, 5)
Case = Callable[[np.random.Generator], tuple[Fold, pd.DataFrame]]


def _movies(name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    data, items = datasets.load(name)
    return data.df.astype({"user": str, "item": str}), items


def _keeping(ratings: pd.DataFrame, kept: np.ndarray) -> Fold:
    """Test on all the rest, as a small test set would hide differences of 0.3%."""
    return Fold(ratings[kept], ratings[~kept], SCALE)


def thinned(share: float) -> Case:
    def case(rng: np.random.Generator) -> tuple[Fold, pd.DataFrame]:
        ratings, items = _movies("ml-100k")
        return _keeping(ratings, rng.random(len(ratings)) < share), items

    return case


def few_items_thin(rng: np.random.Generator) -> tuple[Fold, pd.DataFrame]:
    ratings, items = _movies("ml-1m")
    chosen = rng.choice(ratings["item"].value_counts().index[:400], 100, replace=False)
    ratings = ratings[ratings["item"].isin(chosen)].sample(frac=1, random_state=rng)
    return _keeping(ratings, ratings.groupby("user").cumcount() < 10), items.loc[chosen]


def few_items_dense(rng: np.random.Generator) -> tuple[Fold, pd.DataFrame]:
    ratings, items = _movies("ml-1m")
    chosen = ratings["item"].value_counts().index[:100]
    ratings = ratings[ratings["item"].isin(chosen)]
    ratings = ratings[ratings.groupby("user")["item"].transform("size") >= 80]
    return held_out_fifth(ratings, SCALE, rng.integers(1000)), items.loc[chosen]


def only_biases(rng: np.random.Generator) -> tuple[Fold, pd.DataFrame]:
    ratings, items = _movies("ml-100k")
    biases = sum(
        rng.normal(0, 0.4, len(ratings))[pd.factorize(ratings[side])[0]]
        for side in ("user", "item")
    )
    values = np.clip(3 + biases + rng.normal(0, 0.8, len(ratings)), *SCALE)
    return held_out_fifth(ratings.assign(rating=values), SCALE), items


def noise_features(split: str) -> Case:
    def case(rng: np.random.Generator) -> tuple[Fold, pd.DataFrame]:
        index = datasets.load("ml-100k")[1].index
        noise = pd.DataFrame(rng.normal(size=(len(index), 10)), index).add_prefix("noise_")
        noise["kind"] = rng.choice(list("abcdefghijkl"), len(index))
        noise["tags"] = ["|".join(f"t{tag}" for tag in rng.choice(50, 3)) for _ in index]
        return list(datasets.folds("ml-100k", split))[rng.integers(5)], noise

    return case


def rare_items(rng: np.random.Generator) -> tuple[Fold, pd.DataFrame]:
    ratings, items = _movies("ml-100k")
    ratings = ratings.sample(frac=1, random_state=rng)
    allowed = rng.integers(1, 6, len(items))[items.index.get_indexer(ratings["item"])]
    return _keeping(ratings, ratings.groupby("item").cumcount() < allowed), items


CASES: dict[str, Case] = {
    "ML-100K thinned to 5%": thinned(0.05),
    "ML-100K thinned to 20%": thinned(0.2),
    "100 ML-1M items, 10 ratings a user": few_items_thin,
    "100 ML-1M items, users who rated 80 or more": few_items_dense,
    "Pure bias plus noise": only_biases,
    "Features of pure noise": noise_features("warm"),
    "Features of pure noise, new items": noise_features("cold"),
    "ML-100K with 1 to 5 ratings an item": rare_items,
}


def main() -> None:
    rows = []
    for name, case in CASES.items():
        errors = []
        for seed in SEEDS:
            fold, items = case(np.random.default_rng(seed))
            rivals = (
                OneSided(items, random_state=seed),
                BaselineOnly(verbose=False),
                OneSided(random_state=seed),
            )
            errors.append([fold.rmse(algorithm) for algorithm in rivals])
        ours, baseline, featureless = np.transpose(errors)
        rows.append(
            noted(
                case=name,
                rmse=ours.mean(),
                baseline=baseline.mean(),
                featureless=featureless.mean(),
                worst_to_baseline=(ours / baseline).max() - 1,
                worst_to_featureless=(ours / featureless).max() - 1,
            )
        )
    save("robustness", cases=rows)


if __name__ == "__main__":
    main()

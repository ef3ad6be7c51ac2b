"""What each ingredient of boosted mode adds: the RMSE without it."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np

from surprise_onesided import OneSided
from surprise_onesided.core import boosted_trial, recipes

from . import datasets
from .record import noted, save

CASES = (
    ("ml-100k", "warm"),
    ("ml-100k", "cold"),
    ("ml-latest-small", "warm"),
    ("ml-1m", "warm"),
    ("xwines-slim", "warm"),
    ("xwines-slim", "cold"),
)


def _changing_recipes(change: Any) -> AbstractContextManager[Any]:
    both = {"WARM": recipes.WARM, "COLD": recipes.COLD}
    return patch.multiple(
        recipes, **{name: replace(old, **change(old)) for name, old in both.items()}
    )


def without_coordinates(*names: str) -> AbstractContextManager[Any]:
    dropped = dict.fromkeys(names, 0.0)
    return _changing_recipes(
        lambda recipe: {
            "user_weights": {**recipe.user_weights, **dropped},
            "item_weights": {**recipe.item_weights, **dropped},
        }
    )


def without_table(position: int) -> AbstractContextManager[Any]:
    return _changing_recipes(
        lambda recipe: {
            "rates": tuple(0 if k == position else rate for k, rate in enumerate(recipe.rates))
        }
    )


VARIANTS = {
    "Everything": ({}, nullcontext),
    "No item features": ({"item_features": None}, nullcontext),
    "No taste coordinates": ({}, lambda: without_coordinates("taste")),
    "No who-rated-what coordinates": ({}, lambda: without_coordinates("exposure", "count")),
    "No profile coordinates": ({}, lambda: without_coordinates("profile")),
    "`learned_coordinates=False`": ({"learned_coordinates": False}, nullcontext),
    "No user × bin tables": ({}, lambda: without_table(0)),
    "No cluster × item tables": ({}, lambda: without_table(1)),
    "No cluster × bin tables": ({}, lambda: without_table(2)),
    "No rounds: the baseline alone": ({"n_rounds": 0}, nullcontext),
}


def main() -> None:
    rows = []
    for name, split in CASES:
        folds = list(datasets.folds(name, split))
        for label, (options, setting) in VARIANTS.items():
            algorithm = OneSided(
                **{"item_features": datasets.load(name)[1], "random_state": 0} | options
            )
            # The other recipe would stand in for what was taken out.
            with setting(), patch.object(boosted_trial, "factor_error", return_value=np.inf):
                rmse = np.mean([fold.rmse(algorithm) for fold in folds])
            rows.append(noted(case=f"{name} {split}", variant=label, rmse=rmse))
    save("ablation", variants=rows)


if __name__ == "__main__":
    main()

"""What each ingredient of boosted mode adds: the RMSE without it."""

from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np

from surprise_onesided import OneSided
from surprise_onesided.core.boosted import trial
from surprise_onesided.core.coordinates import learner
from surprise_onesided.core.coordinates.implicit_feedback import ImplicitFeedback

from . import datasets
from .record import noted, save

CASES = (
    ("ml-100k", "warm"),
    ("ml-100k", "cold"),
    ("ml-latest-small", "warm"),
    ("xwines-slim", "warm"),
)


def _changing_settings(change: Any) -> AbstractContextManager[Any]:
    both = {"WARM": trial.WARM, "COLD": trial.COLD}
    return patch.multiple(
        trial, **{name: replace(old, **change(old)) for name, old in both.items()}
    )


def without_coordinates(*names: str) -> AbstractContextManager[Any]:
    dropped = dict.fromkeys(names, 0.0)
    return _changing_settings(
        lambda settings: {
            "user_weights": {**settings.user_weights, **dropped},
            "item_weights": {**settings.item_weights, **dropped},
        }
    )


def without_who_rated_what() -> AbstractContextManager[Any]:
    """Blank it at its source, so that the factors' priors lose it too."""
    fit, of_users = learner.fit_implicit_feedback, ImplicitFeedback.of_users

    def blank_fit(*arguments: Any) -> Any:
        implicit, of_items = fit(*arguments)
        return implicit, 0 * of_items

    stack = ExitStack()
    stack.enter_context(patch.object(learner, "fit_implicit_feedback", blank_fit))
    stack.enter_context(
        patch.object(ImplicitFeedback, "of_users", lambda *given: 0 * of_users(*given))
    )
    return stack


def without_effect(name: str) -> AbstractContextManager[Any]:
    return _changing_settings(lambda settings: {"rates": settings.rates._replace(**{name: 0.0})})


def without_centring() -> AbstractContextManager[Any]:
    try_variants = trial._try
    return patch.object(trial, "_try", lambda variants, *rest: try_variants(variants[:1], *rest))


VARIANTS = {
    "Everything": ({}, nullcontext),
    "No item features": ({"item_features": None}, nullcontext),
    "No taste coordinates": ({}, lambda: without_coordinates("taste")),
    "No who-rated-what": ({}, without_who_rated_what),
    "`learned_coordinates=False`": ({"learned_coordinates": False}, nullcontext),
    "No user × bin tables": ({}, lambda: without_effect("user")),
    "No cluster × item tables": ({}, lambda: without_effect("item")),
    "No cluster × bin tables": ({}, lambda: without_effect("block")),
    "No centred effects": ({}, without_centring),
    "No rounds: the baseline alone": ({"n_rounds": 0}, nullcontext),
}


def main() -> None:
    rows = []
    for name, split in CASES:
        fold = next(datasets.folds(name, split))
        for label, (options, setting) in VARIANTS.items():
            algorithm = OneSided(
                **{"item_features": datasets.load(name)[1], "random_state": 0} | options
            )
            # The other settings would stand in for what was taken out.
            with setting(), patch.object(trial, "factor_error", return_value=np.inf):
                rmse = fold.rmse(algorithm)
            rows.append(noted(case=f"{name} {split}", variant=label, rmse=rmse))
    save("ablation", variants=rows)


if __name__ == "__main__":
    main()

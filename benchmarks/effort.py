"""`effort="high"` against the default, and both on the published splits of Douban and Flixster."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from surprise import SVD, BaselineOnly

from surprise_onesided import OneSided, simulate
from surprise_onesided.core.modes import EFFORTS

from . import datasets
from .datasets import Fold
from .published import items_of, parts_of
from .record import medians, noted, save


def by_effort(items: pd.DataFrame | None, folds: list[Fold], is_timed: bool) -> dict[str, float]:
    models = [OneSided(items, effort=effort, random_state=0) for effort in EFFORTS]
    found = {model.effort: np.mean([fold.rmse(model) for fold in folds]) for model in models}
    if is_timed:
        normal, high = medians(*(partial(folds[0].rmse, model) for model in models))
        found["time_to_normal"] = high / normal
    return found


def real_data() -> Iterator[dict[str, Any]]:
    for name in datasets.NAMES:
        for split in ("warm", "cold", "future")[: 2 + (name in datasets.TIMED)]:
            found = by_effort(
                datasets.load(name)[1], list(datasets.folds(name, split)), split == "warm"
            )
            yield noted(dataset=name, split=split, **found)


def published_splits() -> Iterator[dict[str, Any]]:
    for name in ("douban", "flixster"):
        parts = parts_of(name)
        test, train = parts.pop("test"), pd.concat(parts.values())
        fold = Fold(train, test, (train["rating"].min(), train["rating"].max()))
        items = items_of(name) if name == "flixster" else None
        peers = {"svd": SVD(random_state=0), "baseline": BaselineOnly(verbose=False)}
        of_peers = {label: fold.rmse(peer) for label, peer in peers.items()}
        yield noted(dataset=name, **by_effort(items, [fold], True), **of_peers)


def simulations() -> Iterator[dict[str, Any]]:
    """The error is against the true function, and not against noisy ratings."""
    for function in ("f1", "f2", "f3"):
        for n_users, density in ((200, 0.05), (200, 0.02), (40, 0.05), (200, 0.3)):
            sample = simulate(function, n_users=n_users, density=density, random_state=0)
            found = {
                effort: sample.mse(
                    OneSided(sample.items, effort=effort, random_state=0).fit(sample.ratings)
                )
                ** 0.5
                for effort in EFFORTS
            }
            yield noted(function=function, users=n_users, density=density, **found)


def main() -> None:
    tables = {each.__name__: list(each()) for each in (simulations, published_splits, real_data)}
    save("effort", **tables)


if __name__ == "__main__":
    main()

"""Time and size against Surprise's SVD in the same run, and the first start."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from surprise import SVD, dump

from surprise_onesided import OneSided

from . import datasets
from .datasets import Fold
from .record import measured, noted, save, timed, warm_up

REPEATS = 5
_FIRST_USE = """
import time
from surprise_onesided import OneSided, simulate
sample = simulate(n_users=40, n_items=40, density=0.3, random_state=0)
seconds = []
for _ in range(2):
    started = time.perf_counter()
    OneSided(sample.items).fit(sample.ratings).recommend()
    OneSided(sample.items).fit(sample.ratings).test([(0, 0, 0)])
    seconds.append(time.perf_counter() - started)
print(seconds[0] - seconds[1])
"""


def _fit_and_test(algorithm: Any, fold: Fold) -> None:
    algorithm.fit(fold.trainset).test(fold.testset)


def _predict_each(algorithm: Any, fold: Fold) -> None:
    for user, item, _ in fold.testset[:20_000]:
        algorithm.predict(user, item)


def _dump_mb(algorithm: Any) -> float:
    with tempfile.TemporaryDirectory() as folder:
        dump.dump(Path(folder, "model"), algo=algorithm)
        return Path(folder, "model").stat().st_size / 1e6


def against_svd(name: str) -> list[dict[str, Any]]:
    fold = next(datasets.folds(name, "warm"))
    items = datasets.load(name)[1]
    ours, alone, svd = (
        OneSided(items, random_state=0),
        OneSided(items, random_state=0, n_jobs=1),
        SVD(random_state=0),
    )
    _fit_and_test(svd, fold)

    def medians(work: Any, *algorithms: Any) -> np.ndarray:
        return np.median(
            [[timed(partial(work, each, fold))[1] for each in algorithms] for _ in range(REPEATS)],
            axis=0,
        )

    fits = medians(_fit_and_test, ours, alone, svd)
    figures = {
        "`fit` + `test` (s)": fits[[0, 2]],
        "`fit` + `test`, one thread (s)": fits[[1, 2]],
        "One `predict` (µs)": medians(_predict_each, ours, svd) / 20_000 * 1e6,
        "`surprise.dump` (MB)": (_dump_mb(ours), _dump_mb(svd)),
    }
    if name == "ml-1m":
        ours.recommend(list(fold.train["user"].unique()[:20]))
        _, seconds, peak = measured(ours.recommend)
        figures["Top 10 for all users (s)"] = (seconds, _anti_testset_seconds(svd))
        figures["Top 10 for all users, extra memory (MB)"] = (peak, np.nan)
    return [
        noted(dataset=name, measure=key, ours=a, svd=b, ratio=a / b)
        for key, (a, b) in figures.items()
    ]


def _anti_testset_seconds(svd: SVD, sample: int = 200) -> float:
    """Time Surprise's recipe on some users, and scale it to all of them."""
    trainset = svd.trainset
    trainset.all_users = lambda: range(0, trainset.n_users, trainset.n_users // sample)

    def settings() -> None:
        by_user: dict[Any, list[Any]] = {}
        for user, item, _, estimate, _ in svd.test(trainset.build_anti_testset()):
            by_user.setdefault(user, []).append((estimate, item))
        for scored in by_user.values():
            scored.sort(reverse=True)

    seconds = timed(settings)[1] * trainset.n_users / len(trainset.all_users())
    del trainset.all_users
    return seconds


def starts() -> list[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as cache:
        run = partial(
            subprocess.run,
            env=os.environ | {"NUMBA_CACHE_DIR": cache},
            capture_output=True,
            check=True,
        )
        first, later = (float(run([sys.executable, "-c", _FIRST_USE]).stdout) for _ in range(2))
        helping = timed(lambda: run([sys.executable, "-m", "surprise_onesided", "--help"]))[1]
    figures = {
        "Compiling, once per install": first,
        "Loading the compiled code, once per process": later,
        "`--help`": helping,
    }
    return [noted(step=step, seconds=seconds) for step, seconds in figures.items()]


def main() -> None:
    warm_up()
    save("speed", against_svd=against_svd("ml-100k") + against_svd("ml-1m"), starts=starts())


if __name__ == "__main__":
    main()

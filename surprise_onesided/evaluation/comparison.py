"""Several algorithms on identical folds."""

import time
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import pandas as pd
from joblib import Parallel, delayed
from surprise import Dataset, Trainset, accuracy

from ..data.dataset import FrameDataset
from ..datasets.simulation import simulate
from ..estimators.als import ALS
from ..estimators.one_sided import OneSided
from ..estimators.ranker import OneSidedRanker
from ..support.checks import check, one_of, whole
from ..support.messages import warn
from ..support.progress import progress_bar
from . import lineup, ranking
from .ease import Ease
from .folds import LAST_BASKET, SPLITS, Folds
from .log_folds import LogFolds
from .seeding import seeded_copy

MOST_POPULAR = "most-popular"
USUAL_TOP_K = 10
_RATING_COLUMNS = ["rmse", "mae", "fit_time", "test_time"]


def compare(
    data: Dataset,
    items: Any = None,
    *,
    algos: Sequence[str] | Mapping[str, Any] | None = None,
    folds: int = 5,
    seed: int = 0,
    splits: Sequence[str] | None = None,
    top_k: int | None = None,
    feature_types: Mapping[Any, str] | None = None,
    n_jobs: int | None = None,
    verbose: bool = False,
    user_features: Any = None,
    all_users: bool = False,
    repeats: bool = False,
    target: Any = None,
) -> pd.DataFrame:
    """Cross-validate algorithms on the same seeded folds; return a row per split and algorithm.

    The columns are split, algorithm, rmse, rmse_std, mae, mae_std, fit_time and test_time:
    means and standard deviations over the folds, with times in seconds.

    Parameters
    ----------
    data : surprise.Dataset
        The ratings. Of repeats the latest counts, and a split by time tests only on pairs that
        are new. A dataset from `Dataset.load_from_folds` has its own warm folds.
    items, feature_types
        As for `OneSided`.
    algos
        Names such as "boosted", "als", "svdpp" or "all", or a dict of label to Surprise
        algorithm. The default is the three modes, ALS, SVD, NMF and BaselineOnly, and with
        `top_k` also "ranker" and "ease". Data without ratings gets only those two.
    folds, seed : int
        The number of folds, and the seed of the folds and the algorithms.
    splits
        "warm" holds out random ratings, and "cold" all ratings of random items. "future"
        and "latest" are one fold each, of `FutureSplit` and `LatestSplit`, and "last-basket"
        holds out the last basket of each user who has two. The default is the first two, but with
        `repeats` or `target` it is "last-basket", or without times "warm".
    top_k
        Adds precision, recall, ndcg and coverage at this k, and a most-popular row. The
        result's `attrs["ranking_protocol"]` says how they are measured, and how many users were
        measured and left out. For data without ratings it is 10 by default.
    n_jobs
        The number of fits to run at once, on joblib's active backend.
    verbose : bool
        Whether to show progress.
    user_features : optional
        For the ranker.
    all_users : bool
        Whether lists are measured for every user, and not for 200 a fold.
    repeats, target
        As for `OneSidedRanker`. With either, or the split "last-basket", the plain rules
        "own-favourites" and "trending" are added where they apply.

    Returns
    -------
    pandas.DataFrame
        A row per split and algorithm.

    Examples
    --------
    >>> from surprise_onesided import compare, simulate
    >>> sample = simulate(n_users=30, n_items=40, density=0.5, random_state=0)
    >>> results = compare(sample.dataset(), sample.items, algos=["boosted", "svd"], folds=2)
    >>> results["algorithm"].tolist()
    ['boosted', 'svd', 'boosted', 'svd']
    """
    check("folds", folds, whole(2))
    check("seed", seed, whole(0))
    if top_k is not None:
        check("top_k", top_k, whole(1))
    if not isinstance(data, Dataset):
        raise TypeError(
            "data must be a Surprise Dataset, such as read_ratings gives, not "
            f"{type(data).__name__}."
        )
    asked = [splits] if isinstance(splits, str) else list(dict.fromkeys(splits or ()))
    for split in asked:
        check("each split", split, one_of(SPLITS))
    columns = data.df.columns if isinstance(data, FrameDataset) else ["rating"]
    is_log = repeats or target is not None or LAST_BASKET in asked or "weight" in columns
    source = LogFolds(data, folds, seed, repeats, target) if is_log else Folds(data, folds, seed)
    splits = source.usual_splits if splits is None else asked
    has_ratings = "rating" in columns
    top_k = top_k or (None if has_ratings and not is_log else USUAL_TOP_K)
    if isinstance(algos, Mapping):
        algorithms = dict(algos)
    else:
        algorithms = {
            name: lineup.build(name, items, seed, user_features, feature_types=feature_types)
            for name in _names(algos, items is not None, has_ratings, bool(top_k))
        }
        if isinstance(ranker := algorithms.get("ranker"), OneSidedRanker):
            ranker.repeats, ranker.target = repeats, target
    _check_lineup(algorithms, has_ratings, bool(top_k))
    if not (algorithms and splits):
        raise ValueError("There is nothing to compare. Give at least one algorithm and one split.")
    names = [*algorithms, *[MOST_POPULAR] * bool(top_k)]
    labels = [
        (split, fold, name)
        for split in splits
        for fold in range(source.count(split))
        for name in (*names, *source.rule_names(split))
    ]

    user_counts: dict[str, list[ranking.UserCounts]] = {split: [] for split in splits}

    def jobs() -> Iterator[Any]:
        for split in splits:
            for fold in source.of(split):
                task = None
                if top_k:
                    task = ranking.RankingTask.of(
                        fold.trainset, fold.testset, split == "cold", top_k, seed, all_users
                    )
                    task = task.with_repeats() if repeats else task
                given = fold.trainset, fold.testset, fold.log, task, seed, algos is None
                for algorithm in algorithms.values():
                    yield delayed(_score)(algorithm, *given)
                if task:
                    user_counts[split].append(task.user_counts)
                    yield delayed(task.measure_most_popular)()
                    yield from map(delayed(task.measure_rule), fold.rules.values())

    rows: list[dict[str, Any]] = []
    with progress_bar(verbose) as report:
        results = _results(jobs(), n_jobs)
        for split, fold, name in labels:
            report(f"{split} fold {fold + 1} of {source.count(split)}", len(rows) / len(labels))
            rows.append({"split": split, "algorithm": name} | next(results))
        next(results, None)
    summary = _summary(pd.DataFrame(rows))
    if top_k:
        totals = {
            split: ranking.UserCounts(*map(sum, zip(*by_fold, strict=True)))
            for split, by_fold in user_counts.items()
        }
        ranking.warn_of_few_users(totals)
        scale = data.reader.rating_scale if has_ratings else None
        summary.attrs["ranking_protocol"] = ranking.protocol(
            top_k, scale, all_users, totals, repeats
        )
    return summary


def _results(jobs: Iterator[Any], n_jobs: int | None) -> Iterator[Any]:
    """Yield the results in order, and as they come if joblib's backend can do that."""
    try:
        parallel = Parallel(n_jobs=n_jobs, return_as="generator", batch_size=1)
    except ValueError:
        parallel = Parallel(n_jobs=n_jobs, batch_size=1)
    return iter(parallel(jobs))


def _names(
    algos: Sequence[str] | None, has_features: bool, has_ratings: bool, has_lists: bool
) -> list[str]:
    rankers = lineup.RANKERS * has_lists
    if algos is None:
        return lineup.runnable(lineup.DEFAULT * has_ratings + rankers, has_features)
    given = algos.split(",") if isinstance(algos, str) else algos
    return lineup.resolve(given, has_features, lineup.NAMES * has_ratings + rankers)


def _check_lineup(algorithms: dict[str, Any], has_ratings: bool, has_lists: bool) -> None:
    for name, algorithm in algorithms.items():
        is_ranker = isinstance(algorithm, OneSidedRanker | Ease)
        if is_ranker and not has_lists:
            raise ValueError(f"{name} makes lists and estimates no ratings. Give top_k (--top-k).")
        if not (is_ranker or has_ratings):
            raise ValueError(f"{name} needs ratings, and the data has none. Use ranker and ease.")


def _score(
    prototype: Any,
    trainset: Trainset,
    testset: list[Any],
    log: pd.DataFrame | None,
    task: ranking.RankingTask | None,
    seed: int,
    may_skip: bool,
) -> dict[str, Any]:
    if isinstance(prototype, OneSided | ALS):
        _compile(getattr(prototype, "mode", "boosted"))
    with seeded_copy(prototype, seed) as algorithm:
        started = time.perf_counter()
        try:
            if log is not None and isinstance(algorithm, OneSidedRanker):
                algorithm.fit(log, rating_scale=trainset.rating_scale if "rating" in log else None)
            else:
                algorithm.fit(trainset)
        except MemoryError as error:
            if not may_skip:
                raise
            return {"skipped": str(error)}
        fitted = time.perf_counter()
        if task and isinstance(algorithm, OneSidedRanker | Ease):
            return {"fit_time": fitted - started} | task.measure(algorithm)
        predictions = algorithm.test(testset)
        tested = time.perf_counter()
        scores = {
            "rmse": accuracy.rmse(predictions, verbose=False),
            "mae": accuracy.mae(predictions, verbose=False),
        }
        return (
            scores
            | {"fit_time": fitted - started, "test_time": tested - fitted}
            | (task.measure(algorithm) if task else {})
        )


@cache
def _compile(mode: Any) -> None:
    """Load the compiled loops, once a process, so that the first fold is not charged for it."""
    sample = simulate(n_users=20, n_items=20, density=0.1, random_state=0)
    OneSided(sample.items, mode=mode, random_state=0).fit(sample.ratings).test([(0, 0, 0.0)])


def _summary(rows: pd.DataFrame) -> pd.DataFrame:
    if "skipped" in rows:
        skipped = rows.dropna(subset="skipped").drop_duplicates("algorithm")
        for name, reason in zip(skipped["algorithm"], skipped["skipped"], strict=True):
            warn(f"Left out {name}. {reason}")
        rows = rows[~rows["algorithm"].isin(skipped["algorithm"])].drop(columns="skipped")
    rows = rows.reindex(
        columns=list(dict.fromkeys(["split", "algorithm", *_RATING_COLUMNS, *rows]))
    )
    groups = rows.groupby(["split", "algorithm"], sort=False)
    summary = groups.mean()
    for measure in ("rmse", "mae"):
        summary.insert(
            list(summary).index(measure) + 1, f"{measure}_std", groups[measure].std(ddof=0)
        )
    return summary.reset_index()

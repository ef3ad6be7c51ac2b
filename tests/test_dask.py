"""Work on a real cluster of two worker processes, on this machine."""

import json
import os
import signal
import time
import warnings
from functools import partial

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from joblib import parallel_config
from pandas.testing import assert_frame_equal
from surprise.model_selection import GridSearchCV, KFold, cross_validate

from surprise_onesided import OneSided, OneSidedRanker, compare

from .shop import make_clubs

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:distributed")
KINDS = pytest.mark.parametrize("kind", [OneSided, OneSidedRanker])


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    places = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": tmp_path_factory.mktemp("dask"),
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **places) as cluster,
        Client(cluster) as connected,
    ):
        yield connected


def tasks_run(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count).values()


def lazy(rows, npartitions=3):
    return dd.from_pandas(rows.reset_index(drop=True), npartitions=npartitions)


def assert_same_lists(found, expected):
    found, expected = (
        lists.astype({"user": str, "item": str}).sort_values(["user", "rank"], ignore_index=True)
        for lists in (found, expected)
    )
    assert_frame_equal(found, expected, rtol=1e-4)


def test_surprise_and_compare_give_the_serial_results(client, shop, run, tmp_path):
    data, folds = shop.dataset(), KFold(2, random_state=0)
    make = partial(OneSided, shop.items, random_state=0)

    def results(n_jobs):
        search = GridSearchCV(make, {"mode": ["block"]}, cv=folds, n_jobs=n_jobs)
        search.fit(data)
        return (
            cross_validate(make(), data, cv=folds, n_jobs=n_jobs)["test_rmse"].tolist(),
            search.cv_results["mean_test_rmse"].tolist(),
            compare(data, shop.items, algos=["boosted", "svd"], folds=2, n_jobs=n_jobs)[
                "rmse"
            ].tolist(),
        )

    serial = results(1)
    with parallel_config(backend="dask"):
        assert results(-1) == serial
    before = sum(tasks_run(client))
    assert min(tasks_run(client)) > 0
    shop.train.to_csv(tmp_path / "ratings.csv", index=False)
    shop.items.to_csv(tmp_path / "items.csv")
    files = "--ratings", tmp_path / "ratings.csv", "--items", tmp_path / "items.csv"
    output = run(
        "compare",
        *files,
        "--algos=boosted,svd",
        "--folds=2",
        "--json",
        "--scheduler",
        client.scheduler.address,
    )
    assert sum(tasks_run(client)) > before
    assert [row["rmse"] for row in json.loads(output)] == serial[2]


@KINDS
def test_results_equal_those_in_memory_when_the_budget_holds_everything(client, shop, kind):
    rows = shop.train.sample(frac=1, random_state=0)
    model, expected = (kind(shop.items, random_state=0).fit(each) for each in (lazy(rows), rows))
    assert_frame_equal(model.recommend(), expected.recommend())
    history = pd.concat([rows, rows[:50].assign(rating=1.0)]).assign(
        user=lambda rows: "v" + rows["user"]
    )
    lists = model.recommend(history=lazy(history), n=3, exclude={"vu3": [180, 181]})
    assert isinstance(lists, dd.DataFrame)
    assert_same_lists(
        lists.compute(), model.recommend(history=history, n=3, exclude={"vu3": [180, 181]})
    )
    pairs = ["vu3", "u4", "nobody", "vu90"], [100, 189, 101, 102]
    found = model.predict_many(*pairs, history=lazy(history)).compute().sort_index()
    np.testing.assert_allclose(
        found["estimate"], model.predict_many(*pairs, history=history), rtol=1e-6
    )


@KINDS
def test_a_budget_keeps_whole_users_and_learns_rare_items_from_the_rest(client, kind):
    ratings, items, _ = make_clubs()
    ratings = ratings.drop(columns="timestamp")
    model = kind(items, random_state=0).fit(lazy(ratings), budget=len(ratings) // 3)
    kept = model.recommend(n=1)["user"]
    assert 0.25 < ratings["user"].isin(kept).mean() <= 1 / 3
    assert model.recommend(n=200).merge(ratings).empty
    counts, visit = ratings["item"].value_counts(), ratings[:1].assign(user="visitor")
    offered = model.recommend("visitor", n=200, min_ratings=30, history=visit)["item"]
    assert set(offered) | {visit["item"].iloc[0]} == set(counts.index[counts >= 30]) | {
        visit["item"].iloc[0]
    }


def test_the_other_users_correct_an_items_level(client, shop):
    fit = partial(OneSided(shop.items, random_state=0).fit, budget=1000, rating_scale=(1, 5))
    sampled = fit(lazy(shop.train)).recommend(n=1)["user"]
    theirs = (shop.train["item"] == 100) & ~shop.train["user"].isin(sampled)
    low, high = (
        fit(lazy(shop.train.assign(rating=shop.train["rating"].mask(theirs, value))))
        .predict(sampled[0], 100, clip=False)
        .est
        for value in (1.0, 5.0)
    )
    assert high > low + 2


def test_the_commands_take_and_write_parquet_folders(client, shop, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lazy(shop.train).to_parquet(tmp_path / "ratings")
    shop.items.to_csv("items.csv")
    scheduler = "--scheduler", client.scheduler.address
    run(
        "fit",
        "--ratings=ratings",
        "--items=items.csv",
        "--task=ranking",
        "--budget=2000",
        "-o",
        "model",
        *scheduler,
    )
    run("recommend", "model", "--history=ratings", "-o", "lists", *scheduler)
    model = OneSidedRanker.load("model")
    assert_same_lists(pd.read_parquet("lists"), model.recommend(history=shop.train))
    assert "not an empty folder" in run(
        "recommend", "model", "--history=ratings", "-o", "lists", code=1
    )
    run("predict", "model", "ratings", "--history=ratings", "-o", "estimates", *scheduler)
    found = shop.train.merge(pd.read_parquet("estimates").astype({"user": str}))
    np.testing.assert_allclose(
        found["estimate"],
        model.predict_many(shop.train["user"], shop.train["item"], history=shop.train),
        rtol=1e-6,
    )


def test_a_killed_worker_loses_and_repeats_no_row(client, shop):
    model = OneSided(shop.items, random_state=0).fit(shop.train)
    lists = model.recommend(history=lazy(shop.train, 8), n=3)
    slow = lists.map_partitions(lambda part: time.sleep(0.15) or part, meta=lists._meta)
    parts = client.compute(slow.to_delayed())
    victim = next(iter(client.run(os.getpid).values()))
    while not any(part.done() for part in parts):
        time.sleep(0.01)
    assert not all(part.done() for part in parts)
    os.kill(victim, signal.SIGKILL)
    assert_same_lists(pd.concat(client.gather(parts)), model.recommend(history=shop.train, n=3))


def test_a_lazy_result_outlives_the_workers_and_runs_on_any_scheduler(client, shop):
    model = OneSided(shop.items, random_state=0).fit(shop.train)
    lists, expected = (
        model.recommend(history=rows, n=1) for rows in (lazy(shop.train), shop.train)
    )
    with warnings.catch_warnings(action="ignore"):  # Some releases ask whether this is meant.
        assert_same_lists(lists.compute(scheduler="threads"), expected)
    client.restart()
    assert_same_lists(lists.compute(), expected)

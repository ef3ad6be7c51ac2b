"""A real cluster of two worker processes on this machine gives the serial results."""

import json
from functools import partial

import pytest
from distributed import Client, LocalCluster
from joblib import parallel_config
from surprise.model_selection import GridSearchCV, KFold, cross_validate

from surprise_onesided import OneSided, compare
from surprise_onesided.cli import main


@pytest.mark.filterwarnings("ignore::UserWarning:distributed")
def test_results_on_a_cluster_equal_the_serial_ones(shop, tmp_path, capsys):
    data, folds = shop.dataset(), KFold(2, random_state=0)

    def results(n_jobs):
        search = GridSearchCV(
            partial(OneSided, shop.items, random_state=0),
            {"mode": ["boosted", "block"]},
            cv=folds,
            n_jobs=n_jobs,
        )
        search.fit(data)
        return (
            cross_validate(OneSided(shop.items, random_state=0), data, cv=folds, n_jobs=n_jobs)[
                "test_rmse"
            ].tolist(),
            search.cv_results["mean_test_rmse"].tolist(),
            compare(data, shop.items, algos=["boosted", "svd"], folds=2, n_jobs=n_jobs)[
                "rmse"
            ].tolist(),
        )

    serial = results(1)
    shop.train.to_csv(tmp_path / "ratings.csv", index=False)
    shop.items.to_csv(tmp_path / "items.csv")
    command = [
        "compare",
        f"--ratings={tmp_path / 'ratings.csv'}",
        f"--items={tmp_path / 'items.csv'}",
        "--algos=boosted,svd",
        "--folds=2",
        "--json",
    ]
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            local_directory=tmp_path,
        ) as cluster,
        Client(cluster) as client,
    ):

        def tasks_run():
            return client.run(lambda dask_worker: dask_worker.state.executed_count).values()

        with parallel_config(backend="dask"):
            assert results(-1) == serial
        before = sum(tasks_run())
        assert min(tasks_run()) > 0
        with pytest.raises(SystemExit, match="0"):
            main([*command, "--scheduler", cluster.scheduler_address])
        assert sum(tasks_run()) > before
    assert [row["rmse"] for row in json.loads(capsys.readouterr().out)] == serial[2]

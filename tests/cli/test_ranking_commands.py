import json
from pathlib import Path

import pytest

from surprise_onesided import OneSided, OneSidedRanker

from ..shop import make_clubs

FILES = "--ratings", "ratings.csv", "--items", "items.csv"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ratings, items, users = make_clubs()
    visit = ratings[ratings["user"] == "u1"].assign(user="visitor")
    tables = {
        "ratings": ratings,
        "items": items,
        "users": users,
        "visit": visit,
        "clicks": ratings[["user", "item"]],
    }
    for name, table in tables.items():
        table.to_csv(f"{name}.csv", index=False)


def test_a_ranker_is_saved_and_lists_for_attributes_and_visitors(run):
    run("fit", *FILES, "--task", "ranking", "--users", "users.csv", "-o", "model")
    rows = json.loads(run("recommend", "model", "--user", "u241", "--format", "json"))
    assert "--task ranking" not in run.errors
    assert [row["item"] for row in rows] == OneSidedRanker.load("model").recommend("u241")[
        "item"
    ].tolist()
    rows = json.loads(
        run("recommend", "model", "--history", "visit.csv", "-n", 3, "--format", "json")
    )
    assert [(row["user"], int(row["item"]) % 4) for row in rows] == [("visitor", 1)] * 3


def test_a_rating_model_gives_intervals_and_hints_at_the_ranker(run):
    run("fit", *FILES, "-o", "model")
    run("recommend", "model", "--user", "u1", "--user", "u2")
    assert run.errors.count("--task ranking") == 1
    flags = "--interval", 0.8, "--at-least", 4, "--history", "visit.csv", "--format", "json"
    row = json.loads(run("predict", "model", "visit.csv", *flags))[0]
    run("fit", *FILES, "--without-users", "-o", "bare")
    assert json.loads(run("predict", "bare", "visit.csv", *flags))[0] == row
    assert row["low"] <= row["estimate"] <= row["high"]
    assert (row["probability"] > 0.5) == (int(row["item"]) % 5 != 0)
    assert OneSided.load("bare").recommend().empty


def test_clicks_are_compared_and_fitted(run):
    clicks = "--ratings", "clicks.csv", "--implicit"
    rows = json.loads(
        run("compare", *clicks, "--top-k", 5, "--folds", 2, "--splits", "warm", "--json")
    )
    assert {row["algorithm"] for row in rows} == {"ranker", "ease", "most-popular"}
    run("fit", *clicks, "--task", "ranking", "-o", "model")
    assert "--task ranking" in run("fit", *clicks, "-o", "other", code=1)


def test_compare_splits_by_time(run):
    rows = json.loads(
        run("compare", *FILES, "--splits", "future,latest", "--algos", "svd", "--json")
    )
    assert [row["split"] for row in rows] == ["future", "latest"]


@pytest.mark.parametrize("command", [["recommend", "model"], ["predict", "model", "odd.csv"]])
def test_a_history_takes_the_readers_options(run, command):
    run("fit", *FILES, "--task", "ranking", "-o", "model")
    Path("odd.csv").write_text("who;what;Note;on\nv;101;4,5;03/02/2024\nv;105;0;03/02/2024\n")
    Path("plain.csv").write_text("user,item,rating,timestamp\nv,101,4.5,2024-02-03\n")
    options = "--user-column=who --item-column=what --rating-column=Note --timestamp-column=on"
    options += " --day-first --decimal=, --skip-rating=0"
    found = run(*command, "--history=odd.csv", "--format=json", *options.split())
    plain = [word.replace("odd", "plain") for word in command]
    assert (
        json.loads(found)[0] == json.loads(run(*plain, "--history=plain.csv", "--format=json"))[0]
    )

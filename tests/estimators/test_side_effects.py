"""Using a model changes nothing else in the process, and holds up nothing else."""

import copy
import csv
import gc
import multiprocessing
import threading

import pytest

from surprise_onesided import OneSided, read_items
from surprise_onesided.estimators import algorithm, recommender


@pytest.fixture
def model(shop):
    return OneSided(shop.items, n_rounds=2, random_state=0).fit(shop.train)


def test_a_long_cell_is_read_without_raising_the_csv_modules_limit(write):
    before = csv.field_size_limit(1000)
    try:
        items = read_items(write(f'item,text\n1,"{"word " * 50_000}\nend"\n2,short\n'))
        assert csv.field_size_limit() == 1000
    finally:
        csv.field_size_limit(before)
    assert len(items.loc["1", "text"]) == 250_004


def test_the_collector_is_left_alone(shop, monkeypatch):
    calls = []
    monkeypatch.setattr(gc, "disable", lambda: calls.append("disable"))
    assert len(OneSided(shop.items, n_rounds=1).fit(shop.train).test(shop.test)) == len(shop.test)
    assert not calls


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_an_update_holds_up_neither_another_model_nor_a_forked_child(model, shop, monkeypatch):
    inside, done, update = threading.Event(), threading.Event(), recommender.with_ratings
    other, newcomer = copy.copy(model), shop.train[:5].assign(user="new")

    def stalling(*arguments):
        if threading.current_thread() is stalled:
            inside.set()
            done.wait(60)
        return update(*arguments)

    monkeypatch.setattr(recommender, "with_ratings", stalling)
    stalled = threading.Thread(target=model.add_users, args=(newcomer,))
    stalled.start()
    inside.wait(60)
    child = multiprocessing.get_context("fork").Process(target=model.add_users, args=(newcomer,))
    neighbour = threading.Thread(target=other.add_users, args=(newcomer,))
    for each in (child, neighbour):
        each.start()
        each.join(20)
    outcome = child.exitcode, neighbour.is_alive()
    child.kill()
    done.set()
    stalled.join()
    assert outcome == (0, False)


def test_a_trainset_built_during_an_update_is_not_kept(model, shop, monkeypatch):
    build = algorithm.to_trainset

    def interrupted(*arguments):
        monkeypatch.undo()
        model.add_users(shop.train[:5].assign(user="new"))
        return build(*arguments)

    monkeypatch.setattr(algorithm, "to_trainset", interrupted)
    assert (model.trainset.n_users, model.trainset.n_users) == (120, 121)

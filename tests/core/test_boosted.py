import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster import hierarchy
from surprise import BaselineOnly, Dataset, Reader

from surprise_onesided import OneSided, simulate
from surprise_onesided.core import context
from surprise_onesided.core.boosted import booster, ensemble, trial
from surprise_onesided.core.holdout import holdouts
from surprise_onesided.core.numerics import threads
from surprise_onesided.core.numerics.ward import ward_centroids
from surprise_onesided.core.ratings import Ratings

from ..shop import estimates, rmse


@given(st.integers(0, 1000), st.integers(1, 12), st.integers(13, 60))
def test_ward_is_scipys(seed, parts, size):
    points = np.random.default_rng(seed).normal(size=(size, 6))
    labels = hierarchy.cut_tree(hierarchy.ward(points), parts).ravel()
    expected = pd.DataFrame(points).groupby(labels).mean().to_numpy()
    # The sample that is checked stands among others, in the second set of lanes.
    sampled = np.random.default_rng(seed).integers(size, size=(19, size))
    sampled[17], every = np.arange(size), np.empty((19, parts, 6), np.float32)
    ward_centroids(np.float32(points), sampled, np.tile(np.eye(6, dtype="f"), (19, 1, 1)), every)
    found = every[17]
    np.testing.assert_allclose(
        found[found[:, 0].argsort()], expected[expected[:, 0].argsort()], atol=1e-5
    )


def test_the_rounds_are_sums_of_shrunken_block_averages(shop, monkeypatch):
    """Redo the rounds in pandas, on the model's own partitions and with every user alike."""
    monkeypatch.setattr(trial, "factor_error", lambda *_: np.inf)
    monkeypatch.setattr("surprise_onesided.core.coordinates.factorisation._NOISE_PRIOR", 10**9)
    model = OneSided(
        shop.items, n_rounds=6, learning_rate=0.1, shrinkage=4, baseline=False, random_state=0
    ).fit(shop.train)
    state, every = model._state.merged(), pd.concat([shop.train, shop.test], ignore_index=True)
    users, items = (
        state.users.positions(every["user"].tolist()),
        state.items.positions(every["item"].tolist()),
    )
    estimate, counted = (
        np.full(len(every), shop.train["rating"].mean()),
        every.index < len(shop.train),
    )
    for clusters, bins in zip(
        state.model.warm.clusters[users].T, state.model.warm.bins[items].T, strict=True
    ):
        for keys in ([users, bins], [clusters, items], [clusters, bins]):
            sums = ((every["rating"] - estimate) * counted).groupby(keys).transform("sum")
            estimate += 0.1 * sums / (pd.Series(counted).groupby(keys).transform("sum") + 4)
    assert estimate.std() > 0.2
    misses = np.abs(estimates(model, every) - estimate)  # Effects are rounded to a byte.
    assert misses.mean() < 0.006
    assert misses.max() < 0.04


def test_user_effects_that_are_rebuilt_equal_those_that_were_cached(shop, monkeypatch):
    kept = OneSided(shop.items, random_state=0).fit(shop.train)
    monkeypatch.setattr(ensemble, "_CACHE_BYTES", 3000)
    monkeypatch.setattr(ensemble, "_USERS_AT_ONCE", 16)
    rebuilt = OneSided(shop.items, random_state=0).fit(shop.train)
    model = rebuilt._state.merged().model
    assert all(
        (reader.cache.slots < 0).sum() > 60 for reader in (model.warm_reader, model.cold_reader)
    )
    assert rebuilt.recommend(n=90).equals(kept.recommend(n=90))
    assert [rebuilt.predict(f"u{k}", 120) for k in range(20)] == [
        kept.predict(f"u{k}", 120) for k in range(20)
    ]


@pytest.mark.parametrize("mode", ["boosted", "block", "exact"])
def test_the_thread_count_changes_nothing(shop, monkeypatch, mode):
    monkeypatch.setattr(threads, "_WORTH_A_THREAD", 0)
    monkeypatch.setattr(context, "_FEWEST_FOR_THREADS", 0)
    monkeypatch.setattr(booster, "_FEWEST_TO_SHARE_A_ROUND", 0)
    one, five = (
        OneSided(shop.items, mode=mode, n_jobs=jobs, random_state=0).fit(shop.train)
        for jobs in (1, 5)
    )
    assert one.recommend(n=90).equals(five.recommend(n=90))


def test_workers_of_other_pools_keep_to_their_share(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert (threads.thread_count(None), threads.thread_count(3)) == (1, 3)


def test_a_holdout_shares_nothing_with_what_it_judges():
    users, items = np.nonzero(np.random.default_rng(0).random((50, 40)) < 0.5)
    ratings = Ratings.from_triples(users, items, np.arange(len(users), dtype=float), (50, 40))
    splits = list(holdouts(ratings, True, np.random.default_rng(0)))
    assert len(splits) == 5
    for split in splits:
        assert sorted(
            np.concatenate([split.train.values, split.warm.values, split.cold.values])
        ) == list(ratings.values)
        assert len(split.warm) > 50
        assert len(split.cold) > 50
        assert not split.train.item_counts[split.cold.items].any()


def test_the_paper_simulation_gets_the_smooth_tables():
    sample = simulate("f1", random_state=0)
    model = OneSided(sample.items, random_state=0).fit(sample.ratings)
    assert model.tuning_["tables"] == "smooth"
    assert sample.mse(model) < 0.0035


def test_it_stops_early_when_there_are_only_biases(shop):
    """On one draw the errors differ by 0.003 either way by chance, so several are averaged."""
    every, n_train, rounds, ratios = pd.concat([shop.train, shop.test]), len(shop.train), [], []
    sides = [pd.factorize(every[side])[0] for side in ("user", "item")]
    for seed in range(6):
        rng = np.random.default_rng(seed)
        biases = sum(rng.normal(0, 0.5, 200)[side] for side in sides)
        every["rating"] = biases + rng.normal(size=len(every))
        data = Dataset.load_from_df(every[:n_train], Reader(rating_scale=(-9, 9)))
        trainset, test = data.build_full_trainset(), every[n_train:]
        model = OneSided(shop.items, random_state=seed).fit(trainset)
        rounds.append(model.params_["n_rounds"])
        ratios.append(rmse(model, test) / rmse(BaselineOnly(verbose=False).fit(trainset), test))
    assert np.median(rounds) < 30
    assert np.mean(ratios) < 1.003


def test_options_set_by_hand_are_kept(shop, capsys):
    options = {
        "n_rounds": 7,
        "learning_rate": 0.2,
        "n_user_clusters": 3,
        "n_item_bins": 40,
        "learned_coordinates": False,
    }
    model = OneSided(shop.items, verbose=True, **options).fit(shop.train)
    assert model.params_.items() >= options.items()
    assert model._state.merged().model.warm.block_effects.shape == (7, 3, 40)
    assert "Boosting" in capsys.readouterr().err
    assert OneSided(shop.items, n_rounds=0).fit(shop.train).explain("u0", 100).parts["blocks"] == 0


@pytest.mark.parametrize("step", [0.5, 1.0])
def test_large_steps_do_not_overshoot(shop, step):
    """The three kinds of effects are found in one pass, so each must allow for the others."""
    model = OneSided(shop.items, n_rounds=40, learning_rate=step, baseline=False, random_state=0)
    assert rmse(model.fit(shop.train), shop.train) < 0.6 * shop.train["rating"].std()


def test_centred_effects_leave_thin_users_biases_shrunk(monkeypatch):
    rng = np.random.default_rng(0)
    users, items = np.arange(6000).repeat(3), rng.integers(60, size=18_000)
    bias = rng.normal(0, 0.5, 6000)[users]
    ratings = pd.DataFrame({"user": users, "item": items, "rating": bias + rng.normal(size=18_000)})
    monkeypatch.setattr(trial, "factor_error", lambda *_: np.inf)
    errors, try_variants = {}, trial._try
    for only in (slice(1), slice(1, 2)):
        monkeypatch.setattr(
            trial, "_try", lambda every, *rest, at=only: try_variants(every[at], *rest)
        )
        model = OneSided(n_rounds=10, learning_rate=0.1, random_state=0).fit(ratings)
        errors[model.tuning_["centred"]] = np.mean(
            (model.predict_many(users, items[::-1]) - bias) ** 2
        )
    assert errors[True] < 0.9 * errors[False]

"""Each kind of signal on data that was made to need it."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from surprise_onesided import OneSidedRanker
from surprise_onesided.core.ranking import signals

N_USERS, N_ITEMS = 600, 120
# Each of these alone can find which items go together.
COLLABORATIVE = (
    signals.fit_ease,
    signals.fit_factors,
    signals.fit_neighbours,
    signals.fit_also_picked,
)


def table(items, **columns):
    """Return rows from users × picks."""
    users = np.arange(len(items)).repeat(items.shape[1])
    flat = {name: np.broadcast_to(values, items.shape).ravel() for name, values in columns.items()}
    return pd.DataFrame({"user": users, "item": items.ravel(), **flat})


def drawn(weights, count, rng):
    return rng.permuted(
        np.argsort(rng.exponential(size=weights.shape) / weights)[:, :count], axis=1
    )


def top_items(rows, n=1):
    lists = OneSidedRanker(random_state=0).fit(rows).recommend(range(N_USERS), n)
    return lists["item"].to_numpy().reshape(N_USERS, n)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(
    "fit", [*COLLABORATIVE, None], ids=lambda fit: getattr(fit, "__name__", "none")
)
def test_each_collaborative_signal_alone_finds_the_groups(fit, rng, monkeypatch):
    for other in {*COLLABORATIVE, signals.fit_traits} - {fit}:
        monkeypatch.delitem(signals.SIGNALS, other)
    groups = np.arange(N_USERS)[:, None] % 6
    rows = table(drawn(np.where(groups == np.arange(N_ITEMS) % 6, 50, 1), 8, rng))
    share = np.mean(top_items(rows, 3) % 6 == groups)
    assert share > 0.9 if fit else share < 0.3


def test_the_order_of_a_users_picks_tells_the_next(rng):
    """Each user walks round a ring, so without the order either end could come next."""
    walks = (rng.integers(N_ITEMS, size=(N_USERS, 1)) + np.arange(9)) % N_ITEMS
    rows = table(walks[:, :-1], timestamp=np.arange(8))
    assert np.mean(top_items(rows)[:, 0] == walks[:, -1]) > 0.95
    assert np.mean(top_items(rows.drop(columns="timestamp"))[:, 0] == walks[:, -1]) < 0.7


def test_lists_follow_what_is_picked_now(rng):
    """Each item is picked for a while, and the earlier ones more often."""
    moments = rng.random((N_USERS, 12)) ** 1.3
    items = (moments * (N_ITEMS - 10) + rng.integers(10, size=moments.shape)).astype(int)
    rows = table(items, timestamp=1.6e9 + moments * 1e7)
    assert np.mean(top_items(rows) >= N_ITEMS - 15) > 0.7


def test_repeated_clicks_say_which_taste_is_the_stronger(rng):
    """Everyone has as many items of two groups, and goes on with the one that they repeat."""
    groups = rng.permuted(np.tile(np.arange(6), (N_USERS, 1)), axis=1)
    main, side = (
        drawn(1e-9 + (groups[:, [k]] == np.arange(N_ITEMS) % 6), 5 - 2 * k, rng) for k in (0, 1)
    )
    later = table(main[:, 3:], timestamp=[2, 3])
    rows = pd.concat([*[table(main[:, :3], timestamp=1)] * 4, table(side, timestamp=1)])
    ranker = OneSidedRanker(random_state=0).fit(pd.concat([rows, later]))
    lists = ranker.recommend(history=rows.assign(user=rows["user"] + N_USERS), n=1)
    assert np.mean(lists["item"] % 6 == groups[lists["user"] - N_USERS, 0]) > 0.8


def test_users_outside_a_fits_budget_still_count(rng):
    rows = table(drawn(np.ones((N_USERS, N_ITEMS)) / (np.arange(N_ITEMS) + 5), 8, rng))

    def fitted(rows):
        return OneSidedRanker(random_state=0).fit(dd.from_pandas(rows, npartitions=2), budget=1500)

    rows = pd.concat([rows, pd.DataFrame({"user": range(N_USERS), "item": 500})], ignore_index=True)
    sampled = fitted(rows).recommend(n=1)["user"]
    rows.loc[(rows["item"] == 500) & rows["user"].isin(sampled), "item"] = 501
    rows.loc[(rows["item"] == 501) & rows["user"].isin(sampled[:3]), "item"] = 500
    with pytest.warns(UserWarning, match="unknown to the model"):
        assert 500 in fitted(rows).recommend("visitor", n=3)["item"].tolist()

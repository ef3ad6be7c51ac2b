"""A small simulated catalogue with known tastes, and helpers that many tests share."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from surprise import Dataset, Reader

MODES = ("boosted", "block", "exact")
GENRES = ("action", "comedy", "drama", "horror")


@dataclass
class Shop:
    """Users are "u0", "u1", ... and items 100, 101, ...; `cold_items` have no ratings."""

    train: pd.DataFrame
    test: pd.DataFrame
    cold_test: pd.DataFrame
    items: pd.DataFrame
    cold_items: list

    def dataset(self):
        return Dataset.load_from_df(self.train, Reader(rating_scale=(1, 5)))

    def trainset(self):
        return self.dataset().build_full_trainset()


def make_shop(n_users=120, n_items=90, seed=0):
    rng = np.random.default_rng(seed)
    genre, age = rng.integers(4, size=n_items), rng.random(n_items)
    truth = 3 + rng.normal(0, 0.3, (n_users, 1)) + rng.normal(0, 0.2, n_items) + 0.8 * (age - 0.5)
    truth += rng.normal(0, 0.8, (n_users, 4))[:, genre]
    values = np.clip(np.round(2 * (truth + rng.normal(0, 0.3, truth.shape))) / 2, 1, 5)
    users, items = np.indices(truth.shape).reshape(2, -1)
    every = pd.DataFrame(
        {"user": [f"u{user}" for user in users], "item": items + 100, "rating": values.ravel()}
    )
    draw, cold = rng.random(len(every)), items >= n_items - 10
    features = pd.DataFrame(
        {"genre": [GENRES[k] for k in genre], "year": np.round(2020 - 40 * age)},
        index=pd.Index(range(100, 100 + n_items), name="item"),
    )
    parts = every[~cold & (draw < 0.45)], every[~cold & (draw > 0.9)], every[cold & (draw < 0.5)]
    return Shop(*parts, features, features.index[-10:].tolist())


def make_clubs(n_users=240, n_items=120, seed=0):
    """Return timed ratings, items and users, where each user mostly picks one genre.

    A user's club tells the genre. Items whose number divides by 5 get 1 star and the others 4
    or 5, and the last 12 items have no ratings.
    """
    rng = np.random.default_rng(seed)
    genre, club = np.arange(n_items) % 4, np.arange(n_users) % 4
    chances = np.where(club[:, None] == genre, 0.45, 0.02) * (np.arange(n_items) < n_items - 12)
    users, items = np.nonzero(rng.random(chances.shape) < chances)
    ratings = pd.DataFrame(
        {
            "user": [f"u{user}" for user in users],
            "item": items + 100,
            "rating": np.where(items % 5 == 0, 1.0, rng.integers(4, 6, len(items))),
            "timestamp": 1_600_000_000 + rng.permutation(len(items)) * 1000,
        }
    )
    return (
        ratings,
        pd.DataFrame({"item": np.arange(n_items) + 100, "genre": np.array(GENRES)[genre]}),
        pd.DataFrame(
            {
                "user": [f"u{k}" for k in range(n_users + 4)],
                "club": list("abcd") * (n_users // 4 + 1),
            }
        ),
    )


def make_twins(n_users=400, n_items=40, seed=0):
    """Return training and test ratings, in which items 2k and 2k + 1 are nearly the same.

    Each pair of twins is a taste of its own, and those are too many for a few factors.
    """
    rng = np.random.default_rng(seed)
    truth = 3 + rng.normal(0, 0.8, (n_users, n_items // 2)).repeat(2, axis=1)
    values = np.clip(np.round(2 * (truth + rng.normal(0, 0.2, truth.shape))) / 2, 1, 5)
    users, items = np.indices(truth.shape).reshape(2, -1)
    every = pd.DataFrame(
        {"user": [f"u{user}" for user in users], "item": items + 100, "rating": values.ravel()}
    )
    draw = rng.random(len(every))
    return every[draw < 0.6], every[draw > 0.9]


def rows(frame):
    return list(frame.itertuples(index=False, name=None))


def estimates(model, frame):
    return np.array([prediction.est for prediction in model.test(rows(frame))])


def rmse(model, frame):
    return np.sqrt(np.mean((estimates(model, frame) - frame["rating"]) ** 2))


def grid(model, users, items):
    """Return the unclipped estimates as users × items."""
    return np.array([model.predict_many([user], items, clip=False) for user in users])


DAY = 86_400


def make_orders(n_users=150, n_items=80, n_baskets=8, seed=0):
    """Return weekly baskets. Each user mostly rebuys six staples, and takes more of those."""
    rng, rows = np.random.default_rng(seed), []
    for user in range(n_users):
        is_staple = rng.permutation(n_items) < 6
        first_day = rng.integers(60)
        for week in range(n_baskets):
            time = 1_600_000_000 + (first_day + 7 * week) * DAY
            for item in np.flatnonzero(rng.random(n_items) < np.where(is_staple, 0.6, 0.03)):
                rows.append((f"u{user}", item + 100, time, 1 + 5 * is_staple[item]))
    return pd.DataFrame(rows, columns=["user", "item", "timestamp", "quantity"])


def make_events(n_users=300, n_items=100, seed=0):
    """Return untimed events. A cart mostly leads to a buy, a view seldom, a dislike never."""
    rng, rows = np.random.default_rng(seed), []
    chances = {"cart": 0.8, "view": 0.25, "dislike": 0.0, None: 0.03}
    for user in range(n_users):
        kinds = rng.choice(np.array(list(chances), object), n_items, p=[0.06, 0.1, 0.1, 0.74])
        for item, kind in enumerate(kinds, 100):
            events = [kind] * bool(kind) + ["buy"] * (rng.random() < chances[kind])
            rows += [(f"u{user}", item, event) for event in events]
    return pd.DataFrame(rows, columns=["user", "item", "event"])

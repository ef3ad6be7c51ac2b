"""Write tiny models of the current format version: `python -m tests.saved_models.make`."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd

from surprise_onesided import ALS, OneSided, OneSidedRanker, RowKernel
from surprise_onesided.persistence import migrations, schema

from ..shop import MODES, grid, make_shop, make_twins

FILES = [
    *(f"{mode}.zip" for mode in MODES),
    "high-effort.zip",
    "boosted.pickle",
    "als.pickle",
    "row-kernel.pickle",
    "ranker.zip",
    "ranker.pickle",
    "ranker-on-a-log.zip",
]
# The format version in which a kind of model first appeared, if not 1.
SINCE = {"ranker": 2, "ranker-on-a-log": 3, "high-effort": 4}
USERS, ITEMS = ["u0", "u5", "stranger"], [100, 105, 119, 999]


def features(ids):
    """Return a column for each kind of coder."""
    k = np.array(ids)
    columns = {
        "year": 1990 + k % 17,
        "genre": [f"g{each % 3}" for each in k],
        "new": k % 2 == 0,
        "tags": [f"a{each % 2}|b{each % 5}" for each in k],
        "vector": [[np.sin(each), np.cos(each)] for each in k],
        "flags": [[each % 2, 1, each % 3 == 0] for each in k.tolist()],
    }
    return pd.DataFrame(columns, index=pd.Index(ids, name="item"))


def after_additions(model):
    model.add_items(features([200]))
    rows = pd.DataFrame({"user": "new", "item": [100, 101, 200], "rating": [5.0, 1.0, 4.0]})
    model.add_users(
        rows.assign(event="buy", weight=np.nan) if getattr(model, "target", None) else rows
    )
    return grid(model, ["new", "u0"], [102, 200]).tolist()


def load(path, name):
    return (OneSidedRanker if name.startswith("ranker") else OneSided).load(path)


def probe(model):
    return grid(model, USERS, ITEMS).tolist(), later_answers(model), after_additions(model)


def later_answers(model):
    """Return the answers that version 1 could not give."""
    found = model.predict_probability("u0", ITEMS, at_least=4).tolist()
    if isinstance(model, OneSidedRanker):
        found += model.recommend(["u0", "u5", "u12"], n=20)["score"].tolist()
    return found


def saved_keys():
    return {record.name: sorted(record.keys) for record in schema.records()}


def main():
    folder = Path(__file__).parent / f"v{migrations.VERSION}"
    folder.mkdir()  # A released version's files are never written again.
    items, ratings = features(list(range(100, 120))), make_shop(n_users=12, n_items=20).train
    models = {mode: OneSided(items, mode=mode, random_state=0) for mode in MODES}
    models["boosted"] = OneSided(items, n_rounds=4, learning_rate=0.5, random_state=0)
    models |= {
        "high-effort": OneSided(items, effort="high", n_rounds=2, learning_rate=1, random_state=0),
        "als": ALS(n_factors=2, random_state=0),
        "row-kernel": RowKernel(items, random_state=0),
    }
    users = pd.DataFrame({"user": [f"u{k}" for k in range(13)], "age": range(20, 33)})
    models["ranker"] = OneSidedRanker(items, users, random_state=0)
    timed = ratings.assign(timestamp=1_600_000_000 + np.arange(len(ratings)) * 7919 % 1000)
    models["ranker-on-a-log"] = OneSidedRanker(
        items, users, repeats=True, target="buy", random_state=0
    )
    earlier = timed.assign(timestamp=timed["timestamp"] - 300, event="view")[::2]
    again = timed.assign(timestamp=timed["timestamp"] + 500)[::3]
    log = pd.concat([timed, earlier, again]).fillna({"event": "buy"})
    rows = {"ranker": timed, "ranker-on-a-log": log.assign(weight=log["item"] % 3)}
    rows["high-effort"] = make_twins(n_users=300, n_items=10)[0]  # So that it has a second stage.
    expected = {"layout": saved_keys()}
    for name in FILES:
        kind = name.partition(".")[0]
        model = models[kind].fit(rows.get(kind, ratings), rating_scale=(1, 5))
        if name.endswith(".zip"):
            model.save(folder / name)
        else:
            (folder / name).write_bytes(pickle.dumps(model))
        expected[name] = {"as saved": grid(model, USERS, ITEMS).tolist()}
        if isinstance(model, OneSided | OneSidedRanker):
            expected[name]["later answers"] = later_answers(model)
            expected[name]["after additions"] = after_additions(model)
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    main()

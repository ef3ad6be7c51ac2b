"""Use each extra once, in the current folder. `.ci/installs` runs it on their lowest versions."""

import dask.dataframe as dd
import numpy as np
from distributed import Client

import surprise_onesided as so
from surprise_onesided.cli.reading import Reading
from surprise_onesided.data.roles import RATINGS

sample = so.simulate(n_users=60, n_items=80, density=0.4, random_state=0)
ratings = sample.ratings
ratings.to_excel("ratings.xlsx", index=False)
dd.from_pandas(ratings, npartitions=3).to_parquet("ratings")
for path in ("ratings.xlsx", "ratings"):
    np.testing.assert_allclose(so.read_ratings(path).df["rating"], ratings["rating"])

with Client(processes=False, host="127.0.0.1", protocol="tcp://", dashboard_address="127.0.0.1:0"):
    rows = Reading().open_folder("ratings", RATINGS)
    model = so.OneSided(sample.items, mode="block", random_state=0).fit(rows, budget=1000)
    lists = model.recommend(history=rows).compute().sort_values(["user", "rank"])
    assert lists["item"].tolist() == model.recommend(range(60), history=ratings)["item"].tolist()
    estimates = model.predict_many(rows["user"], rows["item"], history=rows).compute().sort_index()
    expected = model.predict_many(ratings["user"], ratings["item"], history=ratings)
    np.testing.assert_allclose(estimates["estimate"], expected, atol=1e-6)
so.plot_blocks(model, "blocks.png")
print("The extras work.")

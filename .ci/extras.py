"""Use each extra once, in the current folder. `.ci/installs` runs it on their lowest versions."""

import json
import socket
import threading
from http.client import HTTPConnection
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import uvicorn
from distributed import Client

import surprise_onesided as so
from surprise_onesided.cli.reading import Reading
from surprise_onesided.data.roles import RATINGS
from surprise_onesided.server.app import create_app
from surprise_onesided.server.guard import Access
from surprise_onesided.server.model_file import ModelFile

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

model.save("model.zip")
server = uvicorn.Server(uvicorn.Config(create_app(ModelFile(Path("model.zip")), Access())))
with socket.create_server(("127.0.0.1", 0)) as listening:
    threading.Thread(target=server.run, args=([listening],), daemon=True).start()
    link = HTTPConnection(*listening.getsockname(), timeout=120)
    link.request("GET", "/page.js")
    assert b"recommendations" in link.getresponse().read()
    link.request("POST", "/v1/recommendations", "{}", {"Content-Type": "application/json"})
    assert len(json.load(link.getresponse())["items"]) == 10
print("The extras work.")

"""From an order file to two lists: python buy_again.py ORDERS. Without one it makes one up.

The file has a row for each line of an order: customer, product, date and quantity.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from surprise_onesided import OneSidedRanker, read_ratings


def simulated_orders() -> pd.DataFrame:
    """Each customer shops in one aisle every week, and has a few staples there."""
    rng, lines = np.random.default_rng(0), []
    aisles = np.arange(100) % 5
    for customer in range(200):
        chances = np.where(aisles == customer % 5, rng.beta(0.4, 2, len(aisles)), 0.005)
        for date in pd.date_range("2025-01-06", periods=8, freq="7D"):
            for product in np.flatnonzero(rng.random(len(aisles)) < chances):
                lines.append((f"c{customer}", f"p{product}", date, rng.integers(1, 4)))
    return pd.DataFrame(lines, columns=["customer", "product", "date", "quantity"])


with tempfile.TemporaryDirectory() as folder:
    [path] = sys.argv[1:] or [Path(folder, "orders.csv")]
    if not sys.argv[1:]:
        simulated_orders().to_csv(path, index=False)
    orders = read_ratings(path, implicit=True, timestamps=True, weight_column="quantity").df

ranker = OneSidedRanker(repeats=True, random_state=0).fit(orders)
customer = orders["user"].iloc[0]

again = ranker.recommend(customer, n=5, only="repeats")
again["why"] = [ranker.explain(customer, item).note for item in again["item"]]
print("Buy again", again, sep="\n")
print("Discover", ranker.recommend(customer, n=5, only="untried"), sep="\n")

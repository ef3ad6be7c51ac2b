"""Write orders.csv and products.csv of a made-up grocery, for the shop tutorial."""

import numpy as np
import pandas as pd

AISLES = {
    "baby": "nappies, wipes, formula, baby soap, rusks, bibs, fruit purée, baby oil",
    "baking": "flour, yeast, sugar, butter, eggs, vanilla, cocoa, raisins",
    "breakfast": "coffee, tea, oats, honey, jam, milk, bread, yoghurt",
    "italian": "pasta, pesto, olive oil, parmesan, basil, tomatoes, olives, mozzarella",
    "pets": "cat food, cat litter, dog food, dog treats, bird seed, hay, fish food, cat toy",
}
N_CUSTOMERS, N_WEEKS = 200, 10

rng = np.random.default_rng(0)
products = pd.DataFrame(
    [(name, aisle) for aisle, names in AISLES.items() for name in names.split(", ")],
    columns=["name", "aisle"],
)
products.insert(0, "product", [f"p{number}" for number in products.index])

lines = []
for customer in range(N_CUSTOMERS):
    # Each customer has three staples in one aisle, and now and then tries something else.
    is_near = (products["aisle"] == list(AISLES)[customer % len(AISLES)]).to_numpy()
    chances = np.where(is_near, 0.06, 0.01)
    chances[rng.choice(np.flatnonzero(is_near), 3, replace=False)] = 0.95, 0.65, 0.4
    first_day = pd.Timestamp("2025-01-06") + pd.Timedelta(days=rng.integers(7))
    for day in pd.date_range(first_day, periods=N_WEEKS, freq="7D"):
        bought = products["product"][rng.random(len(products)) < chances]
        lines += [(f"c{customer}", product, day) for product in bought]

pd.DataFrame(lines, columns=["customer", "product", "date"]).to_csv("orders.csv", index=False)
products.to_csv("products.csv", index=False)
print(f"Wrote {len(lines):,} order lines and {len(products)} products.")

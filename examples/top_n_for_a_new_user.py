"""Recommend to someone who has just signed up, and say why. Needs the `demo` extra."""

import pandas as pd

from surprise_onesided import OneSidedRanker, load_movielens

data, items = load_movielens("demo")
model = OneSidedRanker(items, random_state=0).fit(data.df)

# Toy Story, Aladdin, The Lion King and Finding Nemo; Pulp Fiction and Fight Club.
stars = {"1": 5, "588": 5, "364": 5, "6377": 4.5, "296": 2, "2959": 1.5}
model.add_users(pd.DataFrame({"user": "new", "item": list(stars), "rating": list(stars.values())}))

top = model.recommend("new", n=5)
print(top.join(items["title"], on="item"))

why = model.explain("new", top["item"][0])
print({part: round(amount, 2) for part, amount in why.parts.items()})
print(why.rated_items.join(items["title"], on="item"))

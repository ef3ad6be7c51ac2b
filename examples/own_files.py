"""Fit on your own files: python own_files.py RATINGS ITEMS. Without them it makes a pair up."""

import sys
import tempfile
from pathlib import Path

from surprise_onesided import OneSided, read_items, read_ratings, simulate

with tempfile.TemporaryDirectory() as folder:
    ratings_file, items_file = sys.argv[1:] or (Path(folder, "r.csv"), Path(folder, "i.csv"))
    if not sys.argv[1:]:
        sample = simulate(random_state=0)
        sample.ratings.to_csv(ratings_file, index=False)
        sample.items.assign(url=[f"https://example.org/{k}" for k in range(500)]).to_csv(items_file)

    data, items = read_ratings(ratings_file), read_items(items_file)
    model = OneSided(items, random_state=0).fit(data.df)
    print(model.features_)

    model.save(Path(folder, "model.zip"))
    print(OneSided.load(Path(folder, "model.zip")).recommend(n=2).head(6))

"""Nothing needs tuning, but Surprise's searches work. Needs the `demo` extra."""

from functools import partial

from surprise.model_selection import GridSearchCV, ShuffleSplit

from surprise_onesided import OneSided, load_movielens

data, items = load_movielens("demo")
search = GridSearchCV(
    partial(OneSided, items, random_state=0),
    {"n_item_bins": [4, 12]},
    measures=["rmse"],
    cv=ShuffleSplit(1, random_state=0),
)
search.fit(data)
print("Best:", search.best_params["rmse"], f"RMSE {search.best_score['rmse']:.4f}")

"""What the three modes share: new items, falling back, options."""

import numpy as np
import pandas as pd
import pytest

from surprise_onesided import OneSided

from ..shop import MODES, estimates, grid, rmse, rows


@pytest.fixture(scope="module", params=MODES)
def model(request, shop):
    return OneSided(shop.items, mode=request.param, random_state=0).fit(shop.train)


def test_new_items_get_personal_predictions(model, shop):
    assert rmse(model, shop.cold_test) < 0.75 * rmse(
        OneSided(random_state=0).fit(shop.train), shop.cold_test
    )
    favourites = grid(model, [f"u{k}" for k in range(30)], shop.cold_items).argmax(1)
    assert len(set(favourites)) > 2


def test_the_order_of_falling_back(model, shop):
    pairs = [("u0", 100), ("u0", 189), ("u0", "?"), ("?", 100), ("?", 189), ("?", "?")]
    paths = ["rated_item", "new_item", "user_mean", "item_mean", "item_features", "global_mean"]
    assert [model.predict(*pair).details["path"] for pair in pairs] == paths
    assert model.predict("?", "?").est == pytest.approx(shop.train["rating"].mean(), abs=0.03)
    means = shop.train.groupby("user")["rating"].mean()
    assert np.corrcoef(model.predict_many(means.index, "?"), means)[0, 1] > 0.95


def test_an_unseen_user_is_like_those_with_few_ratings(model, shop):
    """The shop's regulars give 3 on average, and 300 one-time customers 5."""
    once = shop.train.sample(300, random_state=0).assign(
        user=[f"once{k}" for k in range(300)], rating=5.0
    )
    ratings = pd.concat([shop.train, once])
    fitted = OneSided(shop.items, mode=model.mode, random_state=0).fit(ratings)
    assert fitted.predict("?", "?").est > ratings["rating"].mean() + 0.5


def test_items_without_features_are_one_warning_and_still_predicted(model, shop):
    with pytest.warns(UserWarning, match="5 of 80 rated items have no features") as caught:
        partly = OneSided(shop.items[5:], mode=model.mode, random_state=0).fit(shop.train)
    assert len(caught) == 1
    assert partly.predict("u0", 100).details["path"] == (
        "rated_item" if model.mode == "boosted" else "baseline"
    )
    assert len(set(partly.predict_many("u0", range(100, 105)))) == 5


@pytest.mark.parametrize(("scale", "shift"), [(20, -50), (1e-3, 0), (1e6, 1e9)])
def test_shifting_and_scaling_the_ratings_does_the_same_to_predictions(model, shop, scale, shift):
    moved = OneSided(shop.items, mode=model.mode, random_state=0).fit(
        shop.train.assign(rating=shop.train["rating"] * scale + shift)
    )
    for test in (shop.test, shop.cold_test):
        np.testing.assert_allclose(
            (estimates(moved, test) - shift) / scale, estimates(model, test), atol=1e-6
        )


def test_no_prediction_depends_on_the_test_set(model, shop):
    before = estimates(model, shop.test)
    assert estimates(model, shop.test.assign(rating=-99.0)).tolist() == before.tolist()
    assert [model.test([row])[0].est for row in rows(shop.test)[:30]] == before[:30].tolist()
    assert estimates(model, shop.test[::-1]).tolist() == before[::-1].tolist()


def test_the_inputs_are_left_alone(shop):
    train, items = shop.train.copy(), shop.items.copy()
    OneSided(items, n_rounds=1).fit(train)
    assert train.equals(shop.train)
    assert items.equals(shop.items)


def test_rating_columns_are_found_by_name_or_order(shop):
    def fit(frame):
        return OneSided(n_rounds=1, random_state=0).fit(frame).predict("u0", 100)

    named = shop.train.set_axis(["UserID", "movieId", "Stars"], axis=1).assign(time=0).iloc[:, ::-1]
    assert (
        fit(named)
        == fit(shop.train.set_axis(list("abc"), axis=1))
        == fit(shop.train.iloc[:, ::-1])
        == fit(shop.train)
    )
    with pytest.raises(ValueError, match="Cannot tell the user column"):
        fit(pd.DataFrame({"item": [1], "who": [1], "rating": [1]}))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mode": "fast"}, "mode must be one of"),
        ({"n_rounds": -1}, "n_rounds must be a whole number"),
        ({"n_rounds": 2.5}, "n_rounds must be a whole number"),
        ({"learning_rate": 2}, "at most 1"),
        ({"n_item_bins": 300}, "at most 256"),
        ({"n_jobs": 0}, "other than 0"),
        ({"random_state": "x"}, "random_state must be"),
        ({"baseline": "no"}, "True or False"),
        ({"user_radius": 1}, "no effect with mode='boosted'"),
        ({"mode": "exact", "bandwidth": float("nan")}, "above 0"),
        ({"mode": "exact", "user_radius": 1, "n_neighbors": 2}, "Give one"),
        ({"mode": "block", "linkage": "median"}, "linkage must be one of"),
        ({"mode": "block", "item_features": None}, "needs item_features"),
        ({"feature_types": {"year": "numbr"}}, "Did you mean 'number'"),
    ],
)
def test_impossible_options_are_refused_at_once(shop, options, message):
    with pytest.raises(ValueError, match=message):
        OneSided(**{"item_features": shop.items} | options)

"""Intervals and probabilities against ratings whose noise is known."""

import numpy as np
import pandas as pd
import pytest

from surprise_onesided import OneSided, OneSidedRanker

from ..persistence.test_storage import SAVED
from ..shop import MODES, make_shop

SHOP = make_shop(n_users=200, n_items=120)
RNG = np.random.default_rng(0)


def is_erratic(rows):
    return rows["user"].str[1:].astype(int) % 2 == 1


TRAIN, WARM, COLD = (
    rows.assign(rating=rows["rating"] + is_erratic(rows) * RNG.normal(0, 1.2, len(rows)))
    for rows in (SHOP.train, SHOP.test, SHOP.cold_test)
)


@pytest.fixture(scope="module", params=MODES)
def model(request):
    return OneSided(SHOP.items, mode=request.param, random_state=0).fit(TRAIN)


def covered(model, rows, coverage=0.9):
    low, high = model.predict_interval(rows["user"], rows["item"], coverage=coverage)
    return rows["rating"].between(low, high).mean()


@pytest.mark.parametrize("coverage", [0.5, 0.9])
@pytest.mark.parametrize(
    "rows",
    [WARM, COLD, WARM.assign(user="?"), WARM.assign(item="?")],
    ids=["rated", "new item", "unknown user", "unknown item"],
)
def test_intervals_cover_what_they_say_on_each_path(model, rows, coverage):
    # Ten new items share their errors, so chance moves the share more than 500 rows suggest.
    margin = 0.15 * np.sqrt(coverage * (1 - coverage))
    assert covered(model, rows, coverage) == pytest.approx(coverage, abs=margin)


def test_erratic_users_get_wider_intervals(model):
    low, high = model.predict_interval(WARM["user"], WARM["item"])
    widths = pd.Series(high - low, WARM.index).groupby(is_erratic(WARM)).mean()
    assert widths[True] > 1.4 * widths[False]


def test_probabilities_match_the_rates(model):
    chances = pd.Series(
        model.predict_probability(WARM["user"], WARM["item"], at_least=3.75), WARM.index
    )
    gaps = (chances - (WARM["rating"] >= 3.75)).groupby(pd.qcut(chances, 4, labels=False)).mean()
    assert gaps.abs().mean() < 0.035
    assert chances.std() > 0.15


def test_they_survive_loading_and_serve_additions(model, tmp_path):
    model.save(tmp_path / "model")
    loaded, pairs = OneSided.load(tmp_path / "model"), (WARM["user"], WARM["item"])
    np.testing.assert_array_equal(loaded.predict_interval(*pairs), model.predict_interval(*pairs))
    loaded.add_items(SHOP.items.rename(index=lambda item: item + 1000))
    loaded.add_users(TRAIN.assign(user="new" + TRAIN["user"]))
    added = COLD.assign(user="new" + COLD["user"], item=COLD["item"] + 1000)
    assert covered(loaded, added) == pytest.approx(0.9, abs=0.045)


def test_the_ranker_has_the_same_probabilities():
    found = [
        kind(SHOP.items, random_state=0)
        .fit(SHOP.train)
        .predict_probability(WARM["user"], WARM["item"], at_least=4)
        for kind in (OneSided, OneSidedRanker)
    ]
    assert np.corrcoef(found)[0, 1] > 0.97


def test_a_version_1_model_asks_for_a_refit():
    with pytest.raises(ValueError, match=r"[Ff]it"):
        OneSided.load(SAVED / "v1" / "boosted.zip").predict_interval("u0", 100)


def test_a_coverage_in_percent_is_refused(model):
    with pytest.raises(ValueError, match="coverage"):
        model.predict_interval("u0", 100, coverage=90)

"""The ranker finds what was planted."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from surprise_onesided import OneSidedRanker

from ..shop import make_clubs

RATINGS, ITEMS, USERS = make_clubs()
UNTIMED, NEW_ITEMS = RATINGS.drop(columns="timestamp"), list(range(208, 220))


@pytest.fixture(scope="module")
def ranker():
    return OneSidedRanker(ITEMS, USERS, random_state=0).fit(UNTIMED)


def in_own_genre(lists):
    """By chance it is a quarter."""
    return np.mean(lists["user"].str[1:].astype(int) % 4 == lists["item"] % 4)


def test_lists_hold_unrated_items_that_the_user_would_pick_and_like(ranker):
    lists = ranker.recommend(n=5)
    assert list(lists) == ["user", "item", "rank", "score", "predicted_rating"]
    assert in_own_genre(lists) > 0.95
    assert (lists["item"] % 5 == 0).mean() < 0.03
    assert lists.merge(RATINGS).empty
    assert lists["score"].between(0, 1).all()
    assert (
        lists["predicted_rating"].tolist()
        == ranker.predict_many(lists["user"], lists["item"]).tolist()
    )


def test_new_items_are_ranked_by_their_features_on_the_same_scale(ranker):
    new = ranker.recommend(n=2, candidates=NEW_ITEMS)
    assert in_own_genre(new) > 0.95
    both = new.merge(ranker.recommend(n=120), on=["user", "item"])
    np.testing.assert_allclose(both["score_x"], both["score_y"], rtol=1e-4)
    assert both["rank_y"].median() < 30  # Ahead of the other genres' rated items.


def test_an_unknown_user_gets_a_list_from_attributes_or_the_well_liked_items(ranker):
    assert in_own_genre(ranker.recommend(["u240", "u241", "u242", "u243"])) > 0.9
    with pytest.warns(UserWarning, match="nobody"):
        assert (ranker.recommend("nobody")["item"] % 5 != 0).all()


def test_attributes_can_be_added():
    ranker = OneSidedRanker(user_features=USERS, random_state=0).fit(UNTIMED)
    ranker.add_users(features=pd.DataFrame({"user": ["u1002"], "club": ["c"]}))
    assert in_own_genre(ranker.recommend("u1002")) > 0.85


def test_clicks_need_no_ratings_and_may_repeat():
    clicks = pd.concat([RATINGS, RATINGS[::3]])[["user", "item"]]
    ranker = OneSidedRanker(random_state=0).fit(clicks)
    lists = ranker.recommend(n=5)
    assert list(lists) == ["user", "item", "rank", "score"]
    assert in_own_genre(lists) > 0.95
    with pytest.raises(ValueError, match="ratings"):
        ranker.predict_many("u0", 100)
    with pytest.raises(ValueError, match="these are clicks"):
        OneSidedRanker(liked=4).fit(clicks)


def test_times_reveal_a_change_of_taste():
    earlier = make_clubs(seed=1)[0]
    earlier["user"] = "u" + ((earlier["user"].str[1:].astype(int) + 2) % 240).astype(str)
    earlier["timestamp"] -= 10**8
    clicks = pd.concat([earlier, RATINGS]).drop(columns="rating")
    timed, untimed = (
        in_own_genre(OneSidedRanker(random_state=0).fit(rows).recommend(n=5))
        for rows in (clicks, clicks.drop(columns="timestamp"))
    )
    assert timed > 0.9 > 0.7 > untimed


def test_liked_sets_what_is_worth_listing(ranker):
    lenient = OneSidedRanker(ITEMS, liked=1, random_state=0).fit(UNTIMED)
    assert (lenient.recommend(n=5)["item"] % 5 == 0).mean() > 0.1
    assert ranker.params_["liked"] == 4
    with pytest.raises(ValueError, match="No rating reaches 6"):
        OneSidedRanker(liked=6).fit(UNTIMED)


def test_an_explanation_names_the_users_items_of_that_genre(ranker):
    best = ranker.recommend("u1", n=1).iloc[0]
    explanation = ranker.explain("u1", best["item"], n=3)
    assert explanation.estimate == pytest.approx(best["score"], rel=1e-4)
    assert set(explanation.rated_items["item"]) <= set(
        RATINGS.query("user == 'u1' and item % 4 == 1")["item"]
    )
    assert len(explanation.rated_items) == 3
    assert explanation.parts["history"] > 0


def test_similar_items_share_the_genre(ranker):
    for item in (101, 209):
        assert [each % 4 for each in ranker.similar_items(item, n=5)] == [1] * 5


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(
            st.integers(0, 7),
            st.integers(0, 6),
            st.sampled_from([1.0, 3.0, 5.0]),
            st.integers(0, 5),
        ),
        min_size=1,
        max_size=50,
    ),
    st.sampled_from([[], ["rating"], ["timestamp"], ["rating", "timestamp"]]),
)
def test_any_small_data_gives_whole_lists(table, dropped):
    rows = pd.DataFrame(table, columns=["user", "item", "rating", "timestamp"]).drop(
        columns=dropped
    )
    items = pd.DataFrame({"item": range(8), "kind": list("aabbccab")})
    lists = OneSidedRanker(items, random_state=0).fit(rows).recommend(range(9), n=8)
    assert lists["score"].between(0, 1).all()
    assert len(lists) == 72 - len(rows.drop_duplicates(["user", "item"]))


def test_the_later_rating_counts_whenever_it_arrives():
    new = pd.DataFrame({"user": "v", "item": [101, 109], "rating": 1.0, "timestamp": 1_700_000_000})
    old = new.assign(rating=5.0, timestamp=1_600_000_000)
    ranker = OneSidedRanker(random_state=0).fit(RATINGS)
    expected = ranker.recommend(history=new)
    assert ranker.add_users(new).recommend(history=old).equals(expected)
    assert ranker.add_users(old).recommend("v").equals(expected)
    untimed = old.drop(columns="timestamp")
    assert (ranker.predict_many("v", 113, history=untimed) > ranker.predict_many("v", 113)).all()


@pytest.mark.parametrize("user", ["somebody new", "u0"])
def test_one_click_leaves_a_new_items_neighbours_of_its_genre(user):
    clicks = pd.concat([UNTIMED[["user", "item"]], pd.DataFrame({"user": [user], "item": [209]})])
    neighbours = OneSidedRanker(ITEMS, random_state=0).fit(clicks).similar_items(209)
    assert [item % 4 for item in neighbours] == [1] * 10

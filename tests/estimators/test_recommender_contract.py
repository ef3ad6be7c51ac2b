"""What OneSided and OneSidedRanker both promise."""

import copy
import pickle
import zipfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import sparse

from surprise_onesided import OneSided, OneSidedRanker

MAKERS = {
    "boosted": OneSided,
    "high": partial(OneSided, effort="high"),
    "block": partial(OneSided, mode="block"),
    "ranker": OneSidedRanker,
}
SOME = ["u0", "u1", "u2"]


@pytest.fixture(scope="module", params=MAKERS)
def make(request, shop):
    return partial(MAKERS[request.param], shop.items, random_state=0)


@pytest.fixture(scope="module")
def fitted(make, shop):
    return make().fit(shop.train, rating_scale=(1, 5))


@pytest.fixture
def model(fitted):
    return copy.deepcopy(fitted)


@pytest.fixture(scope="module")
def history(shop):
    """A visitor, and a known user who changes a rating and adds one."""
    own = shop.train[shop.train["user"] == "u1"]
    return pd.concat(
        [own[:20].assign(user="visitor"), own[:1].assign(rating=1.0), own[:1].assign(item=189)]
    )


def test_the_seed_decides_whatever_the_threads_or_the_form_of_the_ratings(make, fitted, shop):
    assert_frame_equal(make(n_jobs=1).fit(shop.trainset()).recommend(), fitted.recommend())


def test_the_arguments_of_recommend(fitted, shop):
    lists = fitted.recommend(
        SOME, 3, candidates=shop.cold_items, exclude={"u0": shop.cold_items[1:]}
    )
    assert list(lists)[:4] == ["user", "item", "rank", "score"]
    assert lists["rank"].tolist() == [1, 1, 2, 3, 1, 2, 3]
    assert lists["item"].iloc[0] == shop.cold_items[0]
    assert lists.groupby("user")["score"].is_monotonic_decreasing.all()
    assert not fitted.recommend(SOME, 90, min_ratings=1)["item"].isin(shop.cold_items).any()


def test_a_history_scores_like_add_users_and_changes_nothing(model, history):
    before, pairs = model.recommend(), (["visitor", "u1", "u2"], [150, 151, 185])
    lists, estimates = model.recommend(history=history), model.predict_many(*pairs, history=history)
    assert_frame_equal(model.recommend(), before)
    assert lists["user"].unique().tolist() == ["visitor", "u1"]
    model.add_users(history)
    assert_frame_equal(model.recommend(["visitor", "u1"]), lists)
    assert model.predict_many(*pairs).tolist() == estimates.tolist()


def test_many_small_additions_equal_one_large(model, fitted, shop):
    rows = shop.train[:1500].assign(user=lambda rows: "new-" + rows["user"])
    for start in range(0, len(rows), 25):
        model.add_users(rows[start : start + 25])
    users = rows["user"].unique()
    assert_frame_equal(model.recommend(users), fitted.recommend(history=rows), rtol=1e-4)
    assert_frame_equal(model.recommend(SOME), fitted.recommend(SOME))


def test_an_added_item_scores_like_a_listed_one_with_its_features(model, shop):
    model.add_items(shop.items.loc[[189]].rename(index={189: 500}))
    scores = model.recommend(SOME, candidates=[189, 500]).pivot_table("score", "user", "item")
    np.testing.assert_allclose(scores[189], scores[500], rtol=1e-4)


def test_saving_and_pickling_keep_everything(model, history, tmp_path):
    model.add_users(history).save(tmp_path / "model")
    for other in (type(model).load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert_frame_equal(other.recommend(), model.recommend())
        assert other.similar_items(100) == model.similar_items(100)
        assert other.explain("u0", 150).parts == model.explain("u0", 150).parts
        assert other.params_ == model.params_


def test_a_file_without_users_serves_visitors_and_names_no_one(fitted, history, tmp_path):
    fitted.save(tmp_path / "model", users=False)
    bare, visit = type(fitted).load(tmp_path / "model"), history[:20]
    assert_frame_equal(
        bare.recommend(history=visit, min_ratings=50),
        fitted.recommend(history=visit, min_ratings=50),
    )
    with zipfile.ZipFile(tmp_path / "model") as archive:
        assert not any(b"u119" in archive.read(name) for name in archive.namelist())
        arrays = [
            np.load(archive.open(name)) for name in archive.namelist() if name.endswith(".npy")
        ]
    assert not any(len(fitted._state.merged().model.ratings) in array.shape for array in arrays)


def test_threads_read_while_one_adds(model, history):
    expected = model.recommend(history=history)
    with ThreadPoolExecutor(4) as pool:
        reads = [pool.submit(model.recommend, history=history) for _ in range(12)]
        for k in range(6):
            model.add_users(history[:20].assign(user=f"other{k}"))
    for read in reads:
        assert_frame_equal(read.result(), expected)


def test_errors_name_the_cure_and_leave_the_model(make, model, fitted, history):
    with pytest.raises(ValueError, match="Call fit first"):
        make().recommend("u0")
    with pytest.raises(TypeError, match="Did you mean 'random_state'"):
        make(random_stat=1)
    with pytest.raises(ValueError, match="not finite"):
        model.add_users(history.assign(rating=np.nan))
    assert_frame_equal(model.recommend(), fitted.recommend())


def test_progress_goes_to_standard_error(make, shop, capsys):
    make(verbose=True).fit(shop.train)
    output = capsys.readouterr()
    assert output.err
    assert not output.out


def listed(model, **options):
    lists = model.recommend(["u0", "u1"], 90, **options)
    return set(zip(lists["user"], lists["item"], strict=True))


@pytest.mark.parametrize("form", ["dict", "Series of lists", "pairs"])
def test_candidates_and_exclusions_can_be_each_users_own(fitted, form):
    pairs = pd.DataFrame({"user": ["u0", "u0", "u1", "u9"], "item": [180, 181, 182, 183]})
    lists = pairs.groupby("user")["item"].agg(list)
    given = {"dict": lists.to_dict(), "Series of lists": lists, "pairs": pairs}[form]
    theirs = {("u0", 180), ("u0", 181), ("u1", 182)}
    assert listed(fitted, candidates=given) == theirs
    assert listed(fitted, exclude=given) == listed(fitted) - theirs
    assert fitted.recommend("u2", candidates=given).empty


@pytest.mark.parametrize("form", [pd.Series.copy, pd.Series.to_dict, pd.Series.to_frame])
def test_a_mask_by_id_marks_items(fitted, shop, form):
    mask = form(shop.items["genre"] == "drama")
    dramas = {pair for pair in listed(fitted) if shop.items["genre"][pair[1]] == "drama"}
    assert listed(fitted, candidates=mask) == dramas
    assert listed(fitted, exclude=mask) == listed(fitted) - dramas


@pytest.mark.parametrize("argument", ["candidates", "exclude"])
@pytest.mark.parametrize(
    ("given", "message"),
    [
        (np.arange(90) > 50, "True and False are no ids"),
        (np.arange(90) % 2, "a mask of 0 and 1"),
        (pd.Series(np.arange(90) > 50), "indexed by row numbers"),
        (pd.Series([True, None], [100, 101], "boolean"), "has gaps"),
        ([("u0", 180)], "as a DataFrame of user and item"),
        ([180, [181]], "flat list"),
        (sparse.eye(3), "sparse matrix"),
        ({180: 1.5}, "names the unknown users 180"),
    ],
)
def test_what_is_no_id_is_refused(fitted, argument, given, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fitted.recommend("u0", **{argument: given})


def test_other_arguments_refuse_what_is_no_id(fitted):
    for call in (
        lambda: fitted.predict_many("u0", [True, False]),
        lambda: fitted.recommend([("u0", 100)]),
        lambda: fitted.similar_items(True),
        lambda: fitted.explain(["u0", "u1"], 100),
    ):
        with pytest.raises(TypeError, match=r"no ids?|One user id"):
            call()

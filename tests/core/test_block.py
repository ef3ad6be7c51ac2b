import tracemalloc

import numpy as np
import pytest

from surprise_onesided import OneSided, simulate


@pytest.mark.parametrize("linkage", ["ward", "average", "complete", "single"])
def test_the_table_is_the_shrunken_average_of_each_block(shop, linkage):
    model = OneSided(
        shop.items,
        mode="block",
        n_user_clusters=5,
        n_item_bins=4,
        linkage=linkage,
        shrinkage=2,
        baseline=False,
        random_state=0,
    )
    model.fit(shop.train)
    clusters, bins, mean = model.user_clusters_, model.item_bins_, shop.train["rating"].mean()
    blocks = (shop.train["rating"] - mean).groupby(
        [shop.train["user"].map(clusters), shop.train["item"].map(bins)]
    )
    expected = (blocks.sum() / (blocks.size() + 2)).unstack()
    assert model.block_table_.shape == (5, 4)
    np.testing.assert_allclose(model.block_table_, expected)
    item = shop.cold_items[0]
    assert model.predict("u7", item).est == pytest.approx(
        mean + expected.loc[clusters["u7"], bins[item]]
    )


def test_it_finds_planted_groups_and_bins_are_intervals():
    sample = simulate(
        lambda alpha, beta: np.sign(alpha - 0.5) * np.sin(6 * beta),
        n_users=60,
        n_items=200,
        density=0.5,
        random_state=0,
    )
    model = OneSided(
        sample.items, mode="block", n_user_clusters=2, n_item_bins=8, random_state=0
    ).fit(sample.ratings)
    assert model.user_clusters_.sort_index().groupby(sample.alpha[:, 0] > 0.5).unique().map(
        len
    ).tolist() == [1, 1]
    assert model.user_clusters_.nunique() == 2
    in_order = model.item_bins_[sample.items.sort_values("beta_1").index]
    assert in_order.is_monotonic_increasing
    assert in_order.nunique() == 8


def test_bin_edges_move_to_where_the_ratings_jump():
    sample = simulate(
        lambda alpha, beta: np.sign(alpha - 0.5) * np.sign(beta - 0.3),
        n_users=60,
        n_items=200,
        density=0.5,
        random_state=0,
    )
    model = OneSided(
        sample.items, mode="block", n_user_clusters=2, n_item_bins=2, random_state=0
    ).fit(sample.ratings)
    bins = model.item_bins_[sample.items.index]
    assert abs(np.corrcoef(bins, sample.items["beta_1"] > 0.3)[0, 1]) > 0.9  # A median gives 0.65.


def test_many_users_need_no_square_matrix():
    sample = simulate(n_users=12_000, n_items=60, density=0.3, random_state=0)
    model = OneSided(
        sample.items,
        mode="block",
        n_user_clusters=12,
        n_item_bins=10,
        linkage="ward",
        random_state=0,
    )
    tracemalloc.start()
    model.fit(sample.ratings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12_000**2  # Not even a byte per pair.
    assert sample.mse(model) < 0.04


def test_other_modes_have_no_table(shop):
    model = OneSided(shop.items, n_rounds=1).fit(shop.train)
    with pytest.raises(AttributeError, match="mode='block'"):
        _ = model.block_table_

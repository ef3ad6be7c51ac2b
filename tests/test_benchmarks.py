"""The benchmarks' shortcuts against the product, and the docs against the results."""

from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
import pytest

from benchmarks import ablation, report
from benchmarks.paper_grids import WIDTHS, Grids
from surprise_onesided import OneSided, RowKernel, simulate
from surprise_onesided.core.boosted import trial


def test_the_shared_grid_search_gives_what_the_algorithms_give():
    sample, widths = (
        simulate("f3", n_users=30, n_items=80, density=0.3, random_state=0),
        WIDTHS[9::10],
    )
    grids = Grids(sample, 0.2, widths)
    best, options = grids.exact()
    model = OneSided(
        sample.items,
        mode="exact",
        kernel="box",
        baseline=False,
        encode=False,
        shrinkage=0,
        noise_std=0.2,
        **options,
    )
    assert best == pytest.approx(sample.mse(model.fit(sample.ratings)), rel=1e-4)
    alone = [
        RowKernel(sample.items, bandwidth=2 * width, encode=False).fit(sample.ratings)
        for width in widths
    ]
    assert grids.each_row_alone() == pytest.approx(min(map(sample.mse, alone)), rel=1e-4)
    assert grids.oracle() < grids.each_row_alone()


@pytest.mark.parametrize("page", report.PAGES, ids=lambda page: page.name)
def test_the_docs_tables_are_those_of_the_results(page):
    text = page.read_text(encoding="utf-8")
    assert "<!-- table:" in text
    assert report.filled(text) == text, "Run python -m benchmarks.report"


@pytest.mark.parametrize("variant", list(ablation.VARIANTS)[1:])
def test_every_ablation_changes_the_model(variant, shop):
    """They patch private names, which a change to the core can move."""

    def estimates(options, setting):
        with setting(), patch.object(trial, "factor_error", return_value=np.inf):
            given = {"item_features": shop.items, "n_rounds": 8, "random_state": 0} | options
            return (
                OneSided(**given).fit(shop.train).predict_many(shop.test["user"], shop.test["item"])
            )

    if variant == "No centred effects":  # The fit may choose that by itself.
        with ablation.without_centring():
            assert not OneSided(random_state=0).fit(shop.train).tuning_["centred"]
    else:
        assert not np.allclose(estimates(*ablation.VARIANTS[variant]), estimates({}, nullcontext))

import pytest

from surprise_onesided import compare

from ..browser import is_too_wide
from ..shop import make_orders

MARKUP = '<img src="x" onerror="alert(1)"> & {{ 1 + 1 }}'


@pytest.fixture(scope="module")
def report(shop, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    ratings = shop.train.assign(user="<b>" + shop.train["user"]).rename(columns={"rating": "stars"})
    items = shop.items.assign(title=[f"{MARKUP} {'long' * 20}{k}" for k in range(90)])
    algos = {"block": "block", "<i>svd</i>": "svd", "ease": "ease"}
    return path, compare(ratings, items, algos=algos, folds=2, top_k=5, report=path)


def test_the_page_shows_the_results_and_text_stays_text(report, tab):
    path, results = report
    tab.goto(path.as_uri())
    assert tab.requests == [path.as_uri()]
    assert tab.locator("img, b, i, script").count() == 0
    assert not is_too_wide(tab)
    assert "rating from 'stars'" in tab.inner_text("main")
    for row in results.itertuples():
        assert f"{row.algorithm}\t{row.ndcg:.4f}" in tab.inner_text(f"#lists-{row.split} table")
    first_user = tab.locator("details.user").first
    assert "User <b>u" in first_user.inner_text()
    assert first_user.locator("ol li", has_text=MARKUP).count() == 4 * 5


def test_the_plots_put_the_figures_in_their_places(report, tab):
    path, results = report
    tab.goto(path.as_uri())
    ndcg = results[results["split"] == "warm"]["ndcg"].sort_values(ascending=False)
    dots = tab.locator("#lists-warm circle").all()
    places = [float(dot.get_attribute("cx").removesuffix("%")) for dot in dots]
    assert [place / places[0] for place in places] == pytest.approx(ndcg / ndcg.max(), abs=1e-3)
    tab.click("#ratings-by-item summary")
    cold = results.set_index(["split", "algorithm"])["rmse"]["cold", "block"]
    assert f"block\t{cold:.4f}" in tab.inner_text("#ratings-by-item table")


def test_reports_of_a_log_and_of_ratings_alone(shop, tmp_path):
    orders = make_orders(n_users=40).drop(columns="quantity")
    compare(orders, algos=["ease"], repeats=True, report=tmp_path / "log.html")
    assert "own-favourites leads" in (tmp_path / "log.html").read_text(encoding="utf-8")
    compare(shop.dataset(), algos=["svd"], folds=2, splits="cold", report=tmp_path / "ratings.html")
    assert "No lists were measured" in (tmp_path / "ratings.html").read_text(encoding="utf-8")

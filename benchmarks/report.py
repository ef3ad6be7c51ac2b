"""Fill the tables in the manual from the results, and draw its plots of real data."""

import re
from collections.abc import Callable
from typing import Any

import pandas as pd

from surprise_onesided import OneSided, load_movielens, plot_blocks, plot_comparison

from . import paper_claims, paper_plots
from .markdown import table
from .record import ROOT, load

PAGES = [ROOT / "README.md", ROOT / "docs" / "benchmarks.md", ROOT / "docs" / "paper.md"]
IMAGES = ROOT / "docs" / "images"
_MARKED = re.compile(r"(<!-- table: (\w+)(?: ([\w-]+))? -->\n).*?(<!-- end -->)", re.DOTALL)
_DATASETS = {
    "ml-100k": "ML-100K",
    "ml-latest-small": "latest-small",
    "ml-1m": "ML-1M",
    "xwines-slim": "X-Wines",
}
_HEADLINE = {
    "boosted": "**OneSided**",
    "myfm-who-rated": "myFM, features and who rated what",
    "myfm": "myFM, features",
    "myfm-no-item-ids": "myFM, features without item ids",
    "cmfrec": "cmfrec, features",
    "svdpp": "Surprise SVD++",
    "svd": "Surprise SVD",
}
_PLOTTED = [*_HEADLINE, "block", "exact", "als", "svd-tuned", "baseline", "knn-baseline"]


def _rows(name: str, key: str) -> pd.DataFrame:
    return pd.DataFrame(load(name)["tables"][key])


def _styled(rows: pd.DataFrame, /, **columns: tuple[str, str]) -> str:
    """Each keyword is a column of `rows`, with its heading and its format."""
    return table(
        pd.DataFrame(
            {
                heading: rows[name].map(style.format, na_action="ignore")
                for name, (heading, style) in columns.items()
            }
        )
    )


def _wide(rows: pd.DataFrame, index: Any, columns: str, values: str) -> pd.DataFrame:
    return rows.pivot_table(values, index, columns, sort=False).rename(columns=_DATASETS)


def _best_in_bold(wide: pd.DataFrame, digits: int = 4) -> str:
    texts = wide.map(f"{{:.{digits}f}}".format, na_action="ignore")
    return table(
        texts.mask(
            wide.round(digits) == wide.round(digits).min(), "**" + texts + "**"
        ).reset_index()
    )


def _overall(split: str, values: str) -> pd.DataFrame:
    rows = _rows("real_data", "overall")
    return _wide(rows[rows["split"] == split], "algorithm", "dataset", values)


def provenance(name: str) -> str:
    document = load(name)
    versions = ", ".join(
        f"{package} {version}" for package, version in document["versions"].items()
    )
    return f"`{document['command']}`, on {document['hardware']}; {versions}."


def accuracy(split: str) -> str:
    return _best_in_bold(_overall(split, "rmse").sort_values("ML-100K"))


def headline() -> str:
    wide = _overall("warm", "rmse").assign(
        **{"ML-100K, new items": _overall("cold", "rmse")["ML-100K"]}
    )
    seconds = _overall("warm", "seconds")
    ratios = (seconds / seconds.loc["svd"])[["ML-100K", "ML-1M"]].map("{:.1f}×".format)
    shown = wide.map("{:.3f}".format).assign(
        **{"Time against SVD, 100K and 1M": ratios.agg(", ".join, axis=1)}
    )
    return table(shown.loc[list(_HEADLINE)].rename(index=_HEADLINE).reset_index(names="RMSE"))


def costs() -> str:
    seconds, memory = _overall("warm", "seconds"), _overall("warm", "peak_mb")
    cells = (seconds / seconds.loc["svd"]).map("{:.2f}×".format) + memory.map(", {:,.0f} MB".format)
    cells.loc["svd, in seconds"] = seconds.loc["svd"].map("{:.2f}".format)
    return table(cells.reset_index())


def by_count(dataset: str) -> str:
    rows = _rows("real_data", "by_count")
    rows = rows[(rows["dataset"] == dataset) & rows["algorithm"].isin([*_HEADLINE, "svd-tuned"])]
    rows = rows.assign(band=rows["band"] + rows["pairs"].map(" ({:,} pairs)".format))
    return _best_in_bold(
        _wide(rows, "algorithm", "band", "rmse").rename_axis(_DATASETS[dataset]), 3
    )


def scaling(key: str) -> str:
    rows = _rows("scaling", key)
    rows["seconds"] = rows["seconds"].map("{:.1f}".format, na_action="ignore").fillna("refused")
    counts = {name: (name.title(), "{:,}") for name in ("users", "items", "ratings")}
    memory = {"extra_mb": ("Extra MB", "{:,.0f}"), "peak_mb": ("Process peak, MB", "{:,.0f}")}
    return _styled(rows, mode=("Mode", "{}"), **counts, seconds=("Fit, s", "{}"), **memory)


def simulations() -> str:
    errors = paper_claims.by_method(_rows("paper", "errors"))
    sizes = ((200, 0.05), (200, 0.02), (40, 0.05))
    parts = {
        f"n = {n}, p = {p}": errors.query(f"users == {n} and density == {p}") for n, p in sizes
    }
    every = pd.concat(parts.values())
    rows = [
        {"MSE on f1 / f2 / f3": method}
        | {size: " / ".join(part[method].map("{:.4f}".format)) for size, part in parts.items()}
        | {
            f"Mean ratio to {other}": f"{(every[method] / every[other]).mean():.2f}"
            for other in ("exact", "oracle")
        }
        for method in ("oracle", "boosted", "exact", "block", "row-kernel", "als", "soft-impute")
    ]
    return table(pd.DataFrame(rows))


_RMSE, _CHANGE = "{:.4f}", "{:+.2%}"
TABLES: dict[str, Callable[..., str]] = {
    **{
        each.__name__: each
        for each in (provenance, accuracy, headline, costs, by_count, scaling, simulations)
    },
    "claims": lambda: table(paper_claims.claims(_rows("paper", "errors"))),
    "ablation": lambda: _best_in_bold(
        _wide(_rows("ablation", "variants"), "variant", "case", "rmse")
    ),
    "against_svd": lambda: _styled(
        _rows("speed", "against_svd"),
        dataset=("Data", "{}"),
        measure=("Measure", "{}"),
        ours=("OneSided", "{:.3g}"),
        svd=("SVD", "{:.3g}"),
        ratio=("Ratio", "{:.2g}"),
    ),
    "starts": lambda: _styled(
        _rows("speed", "starts"), step=("Step", "{}"), seconds=("Seconds", "{:.1f}")
    ),
    "robustness": lambda: _styled(
        _rows("robustness", "cases"),
        case=("Case", "{}"),
        rmse=("OneSided", _RMSE),
        baseline=("BaselineOnly", _RMSE),
        featureless=("No features", _RMSE),
        worst_to_baseline=("Worst against BaselineOnly", _CHANGE),
        worst_to_featureless=("Worst against no features", _CHANGE),
    ),
    "raw_features": lambda: _styled(
        _rows("everyday", "raw_features"),
        table=("Table", "{}"),
        split=("Split", "{}"),
        raw=("Raw", _RMSE),
        prepared=("Prepared", _RMSE),
        change=("Change", _CHANGE),
    ),
    "added_users": lambda: _styled(
        _rows("everyday", "added_users"),
        mode=("Mode", "{}"),
        trained_in=("Trained in", _RMSE),
        added=("Added", _RMSE),
        milliseconds=("ms a user", "{:.1f}"),
    ),
    "reading": lambda: _styled(
        _rows("everyday", "reading"),
        rows=("Rows", "{:,}"),
        ours=("`read_ratings`, s", "{:.2f}"),
        pandas=("`pandas.read_csv`, s", "{:.2f}"),
        ratio=("Ratio", "{:.2f}"),
    ),
}


def filled(text: str) -> str:
    def fill(match: re.Match[str]) -> str:
        return f"{match[1]}{TABLES[match[2]](*filter(None, [match[3]]))}\n{match[4]}"

    return _MARKED.sub(fill, text)


def main() -> None:
    for page in PAGES:
        page.write_text(filled(page.read_text(encoding="utf-8")), encoding="utf-8")
    rows = _rows("real_data", "overall")
    rows = rows[(rows["dataset"] == "ml-100k") & rows["algorithm"].isin(_PLOTTED)]
    plot_comparison(rows.assign(fit_time=rows["seconds"], test_time=0), IMAGES / "accuracy.png")
    paper_plots.draw(_rows("paper", "errors"), IMAGES)
    data, items = load_movielens("ml-100k")
    model = OneSided(items, mode="block", n_user_clusters=12, n_item_bins=12, random_state=0)
    plot_blocks(model.fit(data.df), IMAGES / "blocks.png")


if __name__ == "__main__":
    main()

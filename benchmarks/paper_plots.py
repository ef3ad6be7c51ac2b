"""The paper's figure, redrawn, and the slopes."""

from pathlib import Path

import pandas as pd

from surprise_onesided.evaluation.plots import figures

from .paper_claims import slope_points, slopes

_STYLES = {
    "exact": ("exact mode, tuned", figures.VERMILION, "o-"),
    "boosted": ("boosted mode, defaults", figures.ORANGE, "D-"),
    "block": ("block mode, defaults", figures.PURPLE, "s-"),
    "oracle": ("oracle that knows α", "black", "x--"),
    "row-kernel": ("each row alone", figures.GREEN, "^--"),
    "als": ("ALS, rank 2", figures.BLUE, "v--"),
    "soft-impute": ("SoftImpute", figures.SKY, "+--"),
}
_SWEEPS = (
    ("users", "density == 0.05", "Rows n (p = 0.05)"),
    ("density", "users == 200", "Density p (n = 200)"),
)


def draw(errors: pd.DataFrame, folder: Path) -> None:
    figure = figures.new_figure(11, 7.4)
    for row, (x, chosen, label) in zip(figure.subplots(2, 3, sharey=True), _SWEEPS, strict=True):
        sweep = errors[errors["items"] == 500].query(chosen).sort_values(x)
        for axes, (function, part) in zip(row, sweep.groupby("function"), strict=True):
            for method, (name, colour, style) in _STYLES.items():
                line = part[part["method"] == method]
                axes.loglog(line[x], line["mse"], style, color=colour, label=name, markersize=4)
                low = (line["mse"] - line["std"]).clip(lower=line["mse"] / 4)
                axes.fill_between(
                    line[x], low, line["mse"] + line["std"], color=colour, alpha=0.15, linewidth=0
                )
            axes.set(title=function, xlabel=label)
            axes.set_xticks(line[x], [f"{value:g}" for value in line[x]])
            axes.set_xticks([], minor=True)
        row[0].set_ylabel("MSE against the true matrix")
    figure.legend(
        *row[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    figures.finish(figure, folder / "paper.png")

    figure = figures.new_figure(10, 4.2)
    titles = {
        "oracle": "Oracle regime: m grows, n = √(mp)",
        "many_users": "Many users: p grows, n = 200",
    }
    for axes, (regime, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        points, fitted = slope_points(errors, regime), slopes(errors, regime)
        styles = zip(
            (figures.VERMILION, figures.BLUE, figures.GREEN), ("o-", "s-", "^-"), strict=True
        )
        for (function, line), (colour, style) in zip(
            points.groupby("function"), styles, strict=True
        ):
            axes.loglog(
                line["rate"],
                line["mse"],
                style,
                color=colour,
                label=f"{function}: slope {fitted[function]:.2f}",
            )
        scale = (points["mse"] / points["rate"]).median()
        axes.loglog(line["rate"], scale * line["rate"], "k--", label="Theorem 4.1: slope 1")
        axes.set(title=title, xlabel="The theorem's rate", ylabel="MSE of exact mode, tuned")
        axes.set_xticks(line["rate"], [f"{value:.2g}" for value in line["rate"]])
        axes.set_xticks([], minor=True)
        axes.legend(frameon=False)
    figures.finish(figure, folder / "slopes.png")

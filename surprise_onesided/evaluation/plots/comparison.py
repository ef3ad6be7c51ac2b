"""Accuracy against time."""

from math import floor, log10
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...core.modes import MODES
from ...support.files import StrPath
from .figures import BLUE, VERMILION, finish, literal, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLES = {
    "warm": "Ordinary folds",
    "cold": "New items",
    "future": "The future",
    "latest": "Latest ratings",
}
_OFFSETS = [(x, y) for y in (0, 14, -14, 26, -26, 38, -38, 50, -50, 62, -62) for x in (8, -8)]


def plot_comparison(results: pd.DataFrame, path: StrPath | None = None) -> "Figure":
    """Plot RMSE against time, a panel per split. It needs the `plot` extra.

    Parameters
    ----------
    results : pandas.DataFrame
        What `compare` returned.
    path : str or path, optional
        A .png, .svg, .pdf or .jpg file to save it to.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from surprise_onesided import compare, plot_comparison, simulate
    >>> sample = simulate(n_users=30, n_items=40, density=0.5, random_state=0)
    >>> len(plot_comparison(compare(sample.dataset(), algos=["als", "svd"], folds=2)).axes)
    2
    """
    if absent := [
        name
        for name in ("split", "algorithm", "rmse", "fit_time", "test_time")
        if name not in results
    ]:
        raise ValueError(f"The results have no column {absent[0]!r}. Pass what compare returns.")
    results = results.dropna(subset="rmse").assign(
        seconds=lambda rows: rows["fit_time"] + rows["test_time"]
    )
    if not len(results):
        raise ValueError(
            "The results have no RMSE to plot. Compare an algorithm that predicts ratings."
        )
    panels = list(results.groupby("split", sort=False))
    figure = new_figure(5.5 * len(panels), 4.6)
    all_axes = figure.subplots(1, len(panels), squeeze=False)[0]
    for axes, (split, rows) in zip(all_axes, panels, strict=True):
        ours = rows["algorithm"].isin(MODES)
        for part, label, colour, marker in (
            (rows[ours], "OneSided", VERMILION, "D"),
            (rows[~ours], "Others", BLUE, "o"),
        ):
            if len(part):
                axes.scatter(
                    part["seconds"], part["rmse"], c=colour, marker=marker, label=label, zorder=3
                )
        axes.set(
            xscale="log", xlabel="Seconds to fit and test a fold", ylabel="RMSE (lower is better)"
        )
        axes.set_title(_TITLES.get(str(split), literal(split)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.tick_params(axis="x", which="minor", labelbottom=False)
        axes.set_xlim(
            min(rows["seconds"].min() / 3, 10 ** (floor(log10(rows["seconds"].max())) - 1)),
            rows["seconds"].max() * 4,
        )
        axes.margins(y=0.12)
        axes.grid(alpha=0.25)
    figure.legend(
        *all_axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
    )
    figure.canvas.draw()
    for axes, (_, rows) in zip(all_axes, panels, strict=True):
        _label_points(axes, rows)
    return finish(figure, path)


def _label_points(axes: Any, rows: pd.DataFrame) -> None:
    """Put each name at the nearest spot that covers no other name or point."""
    from matplotlib.transforms import Bbox

    points = list(zip(rows["seconds"], rows["rmse"], strict=True))
    taken = [Bbox.from_bounds(x - 6, y - 6, 12, 12) for x, y in axes.transData.transform(points)]
    for name, point in zip(rows["algorithm"], points, strict=True):
        label = axes.annotate(
            literal(name),
            point,
            (0, 0),
            textcoords="offset points",
            va="center",
            fontsize=9,
            in_layout=False,
        )
        for x, y in _OFFSETS:
            label.set(position=(x, y), ha="left" if x > 0 else "right")
            box = label.get_window_extent()
            if not box.count_overlaps(taken) and axes.bbox.count_contains(box.corners()) == 4:
                break
        taken.append(box)
        if y:
            line = {"arrowstyle": "-", "color": "0.6", "lw": 0.6}
            axes.annotate(
                "", point, (x, y), textcoords="offset points", arrowprops=line, in_layout=False
            )

"""The compare command."""

from dataclasses import replace
from pathlib import Path
from textwrap import wrap
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..evaluation import lineup
from .clusters import Scheduler, cluster
from .inputs import Output, Repeats, Seed, Source, Target, with_options
from .output import Format, choose_format, emit, print_table, refuse_overwriting, show

if TYPE_CHECKING:
    import pandas as pd

_HEADINGS = {
    "warm": "Ordinary folds (warm)",
    "cold": "New items (cold)",
    "future": "After one moment (future)",
    "latest": "Each user's last ratings (latest)",
    "last-basket": "Each user's last basket (last-basket)",
}
_ALGOS_HELP = (
    f"Any of {', '.join(lineup.NAMES + lineup.RANKERS)}, or all. Default: "
    f"{','.join(lineup.DEFAULT)}, and with --top-k {','.join(lineup.RANKERS)}."
)
_SPLITS_HELP = (
    "Any of warm (ordinary folds), cold (new items), future, latest, last-basket. Default: "
    "warm,cold, and with --repeats or --target last-basket, or without times warm."
)


@with_options
def compare(
    source: Source,
    algos: Annotated[str | None, Option(metavar="A,B,...", help=_ALGOS_HELP)] = None,
    folds: Annotated[int, Option(min=2, help="The number of folds.")] = 5,
    seed: Seed = 0,
    splits: Annotated[str | None, Option(metavar="A,B", help=_SPLITS_HELP)] = None,
    top_k: Annotated[
        int | None, Option(min=1, metavar="K", help="Add ranking measures at K.")
    ] = None,
    all_users: Annotated[
        bool, Option("--all-users", help="Measure lists for all users, not 200 a fold.")
    ] = False,
    repeats: Repeats = False,
    target: Target = None,
    json: Annotated[bool, Option("--json", help="Print JSON instead of tables.")] = False,
    output: Output = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Plot accuracy against time.")] = None,
    jobs: Annotated[int | None, Option(help="The number of fits to run at once.")] = None,
    scheduler: Scheduler = None,
) -> None:
    """Cross-validate OneSided, ALS and Surprise's algorithms on the same folds."""
    from ..evaluation import comparison
    from ..evaluation.plots import figures
    from ..evaluation.plots.comparison import plot_comparison

    form = choose_format(output, Format.json if json else None)
    refuse_overwriting(output, source.ratings, source.items, source.users)
    if plot:
        figures.image_format(plot)
    names = None if splits is None else [split.strip() for split in splits.split(",")]
    is_log = bool(repeats or target or source.weight_column or "last-basket" in (names or ()))
    wanted = source.wanted(
        bool(top_k) or is_log, event=bool(target), weight=None if is_log else False
    )
    if {"future", "latest", "last-basket"} & set(names or ()):
        wanted = replace(wanted, timestamp=True)
    with cluster(scheduler):
        results = comparison.compare(
            *source.load(wanted),
            algos=algos,
            folds=folds,
            seed=seed,
            splits=names,
            top_k=top_k,
            feature_types=source.feature_types,
            n_jobs=-1 if scheduler and jobs is None else jobs,
            verbose=True,
            user_features=source.load_users() if top_k or is_log or source.implicit else None,
            all_users=all_users,
            repeats=repeats,
            target=target,
        )
    if form is Format.table:
        _print_results(results, folds, top_k or comparison.USUAL_TOP_K)
    else:
        emit(results, output, form)
    if plot:
        plot_comparison(results, plot)


def _print_results(results: "pd.DataFrame", folds: int, top_k: int) -> None:
    from ..evaluation.folds import RANDOM_SPLITS
    from ..evaluation.ranking import MEASURES

    for split, rows in results.groupby("split", sort=False):
        heading, has_folds = _HEADINGS[str(split)], split in RANDOM_SPLITS
        if len(rated := rows.dropna(subset="rmse").sort_values("rmse")):
            table = rated[["algorithm"]].copy()
            for measure in ("rmse", "mae"):
                table[measure.upper()] = rated[measure].map("{:.4f}".format)
                if has_folds:
                    table[measure.upper()] += rated[f"{measure}_std"].map(" ± {:.4f}".format)
            table[["fit (s)", "test (s)"]] = rated[["fit_time", "test_time"]]
            show(
                f"{heading}: mean ± standard deviation over {folds} folds" if has_folds else heading
            )
            print_table(table)
            show("")
        if "ndcg" in rows:
            table = rows.sort_values("ndcg", ascending=False)[["algorithm", *MEASURES, "fit_time"]]
            show(f"{heading}: top {top_k} lists")
            print_table(
                table.rename(
                    columns={name: f"{name}@{top_k}" for name in MEASURES} | {"fit_time": "fit (s)"}
                )
            )
            show("")
    for line in wrap(results.attrs.get("ranking_protocol", ""), 90):
        show(line)

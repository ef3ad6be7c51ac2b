"""The compare command."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from textwrap import wrap
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..evaluation import lineup
from ..support.messages import optional
from .inputs import Output, Seed, Source, with_source
from .output import Format, choose_format, emit, print_table, refuse_overwriting, show

if TYPE_CHECKING:
    import pandas as pd

_HEADINGS = {"warm": "Ordinary folds (warm)", "cold": "New items (cold)"}
_ALGOS_HELP = f"Any of {', '.join(lineup.NAMES)}, or all. Default: {','.join(lineup.DEFAULT)}."


@with_source
def compare(
    source: Source,
    algos: Annotated[str | None, Option(metavar="A,B,...", help=_ALGOS_HELP)] = None,
    folds: Annotated[int, Option(min=2, help="The number of folds.")] = 5,
    seed: Seed = 0,
    splits: Annotated[
        str, Option(metavar="A,B", help="warm (ordinary folds), cold (new items) or both.")
    ] = "warm,cold",
    top_k: Annotated[
        int | None, Option(min=1, metavar="K", help="Add ranking measures at K.")
    ] = None,
    json: Annotated[bool, Option("--json", help="Print JSON instead of tables.")] = False,
    output: Output = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Plot accuracy against time.")] = None,
    jobs: Annotated[int | None, Option(help="The number of fits to run at once.")] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
) -> None:
    """Cross-validate OneSided, ALS and Surprise's algorithms on the same folds."""
    from ..evaluation import comparison
    from ..evaluation.plots import figures
    from ..evaluation.plots.comparison import plot_comparison

    form = choose_format(output, Format.json if json else None)
    refuse_overwriting(output, source.ratings, source.items)
    if plot:
        figures.image_format(plot)
    with _backend(scheduler):
        results = comparison.compare(
            *source.load(),
            algos=algos,
            folds=folds,
            seed=seed,
            splits=[split.strip() for split in splits.split(",")],
            top_k=top_k,
            feature_types=source.feature_types,
            n_jobs=-1 if scheduler and jobs is None else jobs,
            verbose=True,
        )
    if form is Format.table:
        _print_results(results, folds, top_k)
    else:
        emit(results, output, form)
    if plot:
        plot_comparison(results, plot)


@contextmanager
def _backend(scheduler: str | None) -> Iterator[None]:
    if scheduler is None:
        yield
        return
    from joblib import parallel_config

    client = optional("distributed", "dask", "--scheduler").Client
    try:
        connected = client(scheduler, timeout=10)
    except OSError:
        raise OSError(
            f"No Dask scheduler answers at {scheduler}. Check the address, or start one with: "
            "dask scheduler"
        ) from None
    with connected, parallel_config(backend="dask"):
        yield


def _print_results(results: "pd.DataFrame", folds: int, top_k: int | None) -> None:
    from ..evaluation.ranking import MEASURES

    for split, rows in results.groupby("split", sort=False):
        rows = rows.sort_values("rmse")
        table = rows[["algorithm"]].copy()
        for measure in ("rmse", "mae"):
            cells = rows[measure].map("{:.4f}".format) + rows[f"{measure}_std"].map(
                " ± {:.4f}".format
            )
            table[measure.upper()] = cells.where(rows[measure].notna())
        table[["fit (s)", "test (s)"]] = rows[["fit_time", "test_time"]]
        for measure in MEASURES if top_k else ():
            table[f"{measure}@{top_k}"] = rows[measure]
        show(f"{_HEADINGS[str(split)]}: mean ± standard deviation over {folds} folds")
        print_table(table)
        show("")
    for line in wrap(results.attrs.get("ranking_protocol", ""), 90):
        show(line)

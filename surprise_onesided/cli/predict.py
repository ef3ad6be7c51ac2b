"""The predict command."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..support.files import is_parquet_folder
from .clusters import (
    Scheduler,
    check_scheduler,
    cluster,
    is_folder_output,
    read_folder,
    write_folder,
)
from .inputs import (
    Header,
    History,
    ItemColumn,
    ModelFile,
    Output,
    OutputFormat,
    SkipBadRows,
    TextEncoding,
    UserColumn,
)
from .models import load_model, read_history
from .output import Format, choose_format, emit, refuse_overwriting
from .titles import with_titles


def predict(
    model: ModelFile,
    pairs: Annotated[
        Path, Argument(help="A file with a user and an item in each row.", show_default=False)
    ],
    output: Output = None,
    form: OutputFormat = None,
    user_column: UserColumn = None,
    item_column: ItemColumn = None,
    header: Header = None,
    encoding: TextEncoding = None,
    skip_bad_rows: SkipBadRows = None,
    interval: Annotated[
        float | None,
        Option(metavar="COVERAGE", help="Add low and high, such as 0.9 for 90% intervals."),
    ] = None,
    at_least: Annotated[
        float | None, Option(metavar="RATING", help="Add the probability of this rating or more.")
    ] = None,
    history: History = None,
    scheduler: Scheduler = None,
) -> None:
    """Estimate the rating of each pair in a file."""
    from ..core.paths import PATHS
    from ..data.rating_data import find_roles
    from ..estimators import forecasts
    from ..io.ratings_file import read_ratings

    is_lazy = is_parquet_folder(history)
    check_scheduler(scheduler, is_lazy, "--history")
    if is_lazy and (interval is not None or at_least is not None):
        raise ValueError("--interval and --at-least need --history to be one file. Leave them out.")
    to_folder = is_lazy and form is None and is_folder_output(output)
    form = Format.table if to_folder else choose_format(output, form)
    refuse_overwriting(output, model, pairs, history)
    reading: dict[str, Any] = {
        "user_column": user_column,
        "item_column": item_column,
        "header": header,
        "encoding": encoding,
        "skip_bad_rows": bool(skip_bad_rows),
    }
    loaded, columns = load_model(model), {"user": user_column, "item": item_column}
    if is_lazy and is_parquet_folder(pairs):
        rows = read_folder(pairs, **columns)
        rows = rows[find_roles(rows._meta, rating_needed=False)[:2]]
    else:
        rows = read_ratings(pairs, implicit=True, **reading).df
    if history and is_lazy:
        with cluster(scheduler):
            found = loaded.predict_many(
                *(rows[name] for name in rows.columns), history=read_folder(history, **columns)
            )
            if output and to_folder:
                write_folder(found, output)
            else:
                emit(with_titles(found.compute().sort_index(), loaded), output, form)
        return
    state = loaded._state_with(read_history(history, loaded, **reading))[0]
    asked = state, rows["user"].tolist(), rows["item"].tolist()
    estimates, paths = forecasts.estimates(*asked, True, None)
    rows = rows.assign(estimate=estimates, path=[PATHS[path] for path in paths])
    if interval is not None:
        rows["low"], rows["high"] = forecasts.intervals(*asked, interval, None)
    if at_least is not None:
        rows["probability"] = forecasts.probabilities(*asked, at_least, None)
    emit(with_titles(rows, loaded), output, form)

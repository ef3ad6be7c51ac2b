"""The predict command."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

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
from .output import choose_format, emit, refuse_overwriting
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
) -> None:
    """Estimate the rating of each pair in a file."""
    from ..core.paths import PATHS
    from ..estimators import forecasts
    from ..io.ratings_file import read_ratings

    form = choose_format(output, form)
    refuse_overwriting(output, model, pairs, history)
    reading: dict[str, Any] = {
        "user_column": user_column,
        "item_column": item_column,
        "header": header,
        "encoding": encoding,
        "skip_bad_rows": bool(skip_bad_rows),
    }
    rows, loaded = read_ratings(pairs, implicit=True, **reading).df, load_model(model)
    state = loaded._state_with(read_history(history, loaded, **reading))[0]
    asked = state, rows["user"].tolist(), rows["item"].tolist()
    estimates, paths = forecasts.estimates(*asked, True, None)
    rows = rows.assign(estimate=estimates, path=[PATHS[path] for path in paths])
    if interval is not None:
        rows["low"], rows["high"] = forecasts.intervals(*asked, interval, None)
    if at_least is not None:
        rows["probability"] = forecasts.probabilities(*asked, at_least, None)
    emit(with_titles(rows, loaded), output, form)

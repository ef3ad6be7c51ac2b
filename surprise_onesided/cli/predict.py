"""The predict command."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from .inputs import (
    Header,
    ItemColumn,
    ModelFile,
    Output,
    OutputFormat,
    SkipBadRows,
    TextEncoding,
    UserColumn,
)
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
) -> None:
    """Estimate the rating of each pair in a file."""
    from ..estimators.one_sided import OneSided
    from ..io.ratings_file import read_ratings

    form = choose_format(output, form)
    refuse_overwriting(output, model, pairs)
    rows = read_ratings(
        pairs,
        user_column=user_column,
        item_column=item_column,
        header=header,
        encoding=encoding,
        skip_bad_rows=bool(skip_bad_rows),
        implicit=True,
    ).df
    loaded = OneSided.load(model)
    predictions = loaded.test(rows)
    rows = rows.assign(
        estimate=[each.est for each in predictions],
        path=[each.details["path"] for each in predictions],
    )
    emit(with_titles(rows, loaded), output, form)

"""The predict command."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from .inputs import Header, ItemColumn, ModelFile, Output, OutputFormat, TextEncoding, UserColumn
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
) -> None:
    """Estimate the rating of each pair in a file."""
    from ..estimators.one_sided import OneSided
    from ..io.ratings_file import read_pairs

    form = choose_format(output, form)
    refuse_overwriting(output, model, pairs)
    rows, loaded = (
        read_pairs(pairs, user_column, item_column, header, encoding),
        OneSided.load(model),
    )
    predictions = loaded.test(
        (user, item, None) for user, item in zip(rows["user"], rows["item"], strict=True)
    )
    rows = rows.assign(
        estimate=[each.est for each in predictions],
        path=[each.details["path"] for each in predictions],
    )
    emit(with_titles(rows, loaded), output, form)

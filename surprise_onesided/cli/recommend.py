"""The recommend command."""

from typing import Annotated

from typer import Option

from .inputs import ModelFile, Output, OutputFormat
from .output import choose_format, emit, refuse_overwriting
from .titles import with_titles


def recommend(
    model: ModelFile,
    user: Annotated[
        list[str] | None, Option(metavar="ID", help="A user; repeatable. By default everyone.")
    ] = None,
    n: Annotated[int, Option("--n", "-n", min=1, help="The length of each list.")] = 10,
    candidate: Annotated[
        list[str] | None, Option(metavar="ID", help="Choose only among these items; repeatable.")
    ] = None,
    exclude: Annotated[
        list[str] | None, Option(metavar="ID", help="An item to leave out; repeatable.")
    ] = None,
    min_ratings: Annotated[int, Option(min=0, help="Leave out items with fewer ratings.")] = 0,
    output: Output = None,
    form: OutputFormat = None,
) -> None:
    """List each user's best unrated items."""
    from ..estimators.one_sided import OneSided

    form = choose_format(output, form)
    refuse_overwriting(output, model)
    loaded = OneSided.load(model)
    lists = loaded.recommend(
        user or None, n, candidates=candidate or None, exclude=exclude, min_ratings=min_ratings
    )
    emit(with_titles(lists, loaded), output, form)

"""Items' titles and other features, from a saved model."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


def with_titles(rows: "pd.DataFrame", model: Any) -> "pd.DataFrame":
    """Add each item's title, if the model's features have a column of them."""
    from ..data.names import plain

    state = model._layered_state
    texts = [
        name
        for name, column in state.catalogues[0].catalogue.columns.items()
        if isinstance(column, list)
    ]
    names = [
        *(name for name in texts if plain(name) in ("title", "name")),
        *(plan.name for plan in state.encoder.plans if plan.kind == "title"),
        *(name for name in texts if plain(name).endswith(("title", "name"))),
    ]
    if not names:
        return rows
    titles = {
        position: title
        for aligned in state.catalogues
        for position, title in zip(
            aligned.positions.tolist(), aligned.catalogue.columns.get(names[0], ()), strict=False
        )
        if isinstance(title, str)
    }
    return rows.assign(
        title=[
            titles.get(position)
            for position in state.items.positions(rows["item"].tolist()).tolist()
        ]
    )


def feature_by_item(model: Any, column: str) -> dict[Any, Any]:
    """Return one column of the model's item features, by raw id."""
    from ..data.names import find_column

    catalogues = [aligned.catalogue for aligned in model._layered_state.catalogues]
    name = find_column(list(catalogues[0].columns), "group", column)
    return {
        item: cell
        for catalogue in catalogues
        for item, cell in zip(catalogue.ids, catalogue.columns.get(name, ()), strict=False)
    }

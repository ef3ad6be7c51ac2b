"""Showing items by name."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

    from ..algorithm import OneSided


def with_titles(rows: "pd.DataFrame", model: "OneSided") -> "pd.DataFrame":
    """Add each item's title, if the model's features have a column of them."""
    from ..data.names import plain

    fitted = model._state
    texts = [
        name
        for name, column in fitted.listings[0].catalogue.columns.items()
        if isinstance(column, list)
    ]
    names = [
        *(name for name in texts if plain(name) in ("title", "name")),
        *(plan.name for plan in fitted.encoding.plans if plan.kind == "title"),
        *(name for name in texts if plain(name).endswith(("title", "name"))),
    ]
    if not names:
        return rows
    titles = {
        position: title
        for listing in fitted.listings
        for position, title in zip(
            listing.positions.tolist(), listing.catalogue.columns.get(names[0], ()), strict=False
        )
        if isinstance(title, str)
    }
    return rows.assign(
        title=[
            titles.get(position)
            for position in fitted.items.positions(rows["item"].tolist()).tolist()
        ]
    )

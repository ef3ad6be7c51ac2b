"""What the commands, the evaluation and the server may ask of a fitted model, beyond its API.

Nothing outside this folder touches an estimator's state; it comes here instead.
"""

from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from ..core.numerics.arrays import Array
from ..core.numerics.threads import SERIAL
from ..core.ratings import Ratings
from ..core.scorer import UNKNOWN
from ..data.ids import IdIndex
from ..data.names import find_column
from ..data.rating_data import Scale
from ..features.titles import titles_of
from .algorithm import Algorithm
from .base import Estimator
from .one_sided import OneSided


class HeldRows(NamedTuple):
    """The users and items that a model has, and the pairs that it was to learn from."""

    users: IdIndex
    items: IdIndex
    pairs: Ratings


def held_rows(model: Estimator[Any]) -> HeldRows:
    """Return the fitted and the added rows. Of a log, those are the targets."""
    state = model._state.merged()
    return HeldRows(state.users, state.items, state.model.ratings.targets)


def rating_scale(model: Estimator[Any]) -> Scale:
    """Return the range that the model's estimates are clipped to."""
    return model._state.scale


def known_items(model: Estimator[Any], items: list[Any]) -> list[Any]:
    """Keep the items that the model has ratings or features of."""
    return list(compress(items, model._state.items.positions(items) != UNKNOWN))


def item_titles(model: Estimator[Any]) -> dict[Any, str]:
    """Return the titles by the model's own item ids, if its features have a column of them."""
    state = model._state
    return titles_of(state.catalogues, state.encoder, state.items)


def feature_by_item(model: Estimator[Any], column: str) -> dict[Any, Any]:
    """Return one column of the model's item features, by raw id."""
    catalogues = [aligned.catalogue for aligned in model._state.catalogues]
    name = find_column(list(catalogues[0].columns), "group", column)
    return {
        item: cell
        for catalogue in catalogues
        for item, cell in zip(catalogue.ids, catalogue.columns.get(name, ()), strict=False)
    }


def estimate_grid(algorithm: Any, users: list[Any], items: list[Any]) -> Array | None:
    """Return unclipped estimates as users × items, if the algorithm is ours and unchanged."""
    if not isinstance(algorithm, Algorithm) or algorithm._is_hooked():
        return None
    if type(algorithm).predict_many not in (Algorithm.predict_many, OneSided.predict_many):
        return None
    state = algorithm._state.merged()
    rows, columns = state.users.positions(users), state.items.positions(items)
    # All items that the model does not have are alike to it.
    unknown = state.model.estimates(rows, np.full(len(rows), UNKNOWN), SERIAL)[0]
    grid = np.repeat(unknown[:, None], len(items), axis=1)
    grid[:, columns != UNKNOWN] = state.model.score_grid(rows, columns[columns != UNKNOWN])
    return grid

"""The ranker's lists and explanations, by raw id."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.numerics.arrays import Array
from ..core.paths import ITEM_FEATURES, ITEM_MEAN, NEW_ITEM, PATHS, RATED_ITEM
from ..core.ranking.model import RankingModel
from ..core.ranking.signals import Histories
from ..core.scorer import UNKNOWN
from ..core.top_n import Scoring
from ..features.user_table import UserTable
from ..persistence.state import ModelState
from ..support.messages import some, warn
from .explanation import Explanation
from .queries import known_position, one_position


def attributes_of(table: UserTable | None, users: list[Any]) -> sparse.csr_array | None:
    """Return these users' encoded attributes, if the model has any use for them."""
    return table.rows_of(users) if table and table.encoder.n_inputs else None


def scoring(table: UserTable | None, model: RankingModel, users: Array, ids: list[Any]) -> Scoring:
    """Rank by the chance of picking, discounted by the chance of liking."""

    def picking(rows: Array, items: Array) -> Array:
        attributes = attributes_of(table, [ids[row] for row in rows.tolist()])
        return model.pick_grid(Histories(model.ratings.of_users(users[rows])), attributes, items)

    def liking(rows: Array, items: Array) -> Array:
        return model.like_chances(users[rows], items)

    return Scoring(picking, liking if model.rating_model else None)


def warn_of_strangers(state: ModelState[RankingModel], users: list[Any]) -> None:
    """Warn of users who have neither ratings nor attributes, as an id may be misspelt."""
    unknown = [users[k] for k in np.flatnonzero(state.users.positions(users) == UNKNOWN)]
    if state.user_table:
        unknown = [
            unknown[k] for k in np.flatnonzero(state.user_table.ids.positions(unknown) == UNKNOWN)
        ]
    if unknown:
        warn(
            f"{len(unknown):,} users are unknown to the model, such as {some(unknown)}. They get "
            "the same list, of popular and well-liked items."
        )


def explain(state: ModelState[RankingModel], user: Any, item: Any, n: int) -> Explanation:
    """Split one score into its parts, and find the `n` own items that raised it most."""
    items = np.array([known_position(state.items, "item", item)])
    model, _, users = state.routes(np.array([one_position(state.users, "user", user)]))[0]
    own, attributes = model.ratings.of_users(users), attributes_of(state.user_table, [user])
    # A stranger who makes as many picks as this user is the yardstick.
    alike = replace(model, stranger_picks=model.horizon * len(own)) if len(own) else model
    picking, popularity = (
        alike.pick_grid(Histories(rows), attributes, items).item()
        for rows in (own, own.of_users(np.array([UNKNOWN])))
    )
    liking = model.like_chances(users, items).item()
    influences = liking * model.influences(users.item(), attributes, items.item())
    most = np.argsort(-influences, kind="stable")[: min(n, np.count_nonzero(influences > 0))]
    rated = {
        "item": state.items.take(own.items[most]),
        "rating": own.values[most],
        "contribution": influences[most],
    }
    if model.rating_model is None:
        del rated["rating"]
    for_rated, for_new = (RATED_ITEM, NEW_ITEM) if len(own) else (ITEM_MEAN, ITEM_FEATURES)
    return Explanation(
        picking * liking,
        {
            "popularity": popularity,
            "history": picking - popularity,
            "liking": picking * (liking - 1),
        },
        PATHS[for_rated if model.rated_in_fit[items.item()] else for_new],
        pd.DataFrame(rated),
    )

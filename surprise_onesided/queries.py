"""Top-N lists and explanations, by raw id."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .core.arrays import Array
from .core.model import Model
from .core.options import check, whole
from .core.predictor import NEW_ITEM, PATHS, RATED_ITEM, UNKNOWN, nearest
from .core.ratings import Ratings
from .core.threads import Workers, working
from .core.top_n import top_n
from .data.frames import as_pandas
from .data.ids import IdIndex, id_list
from .fitted import Fitted
from .messages import shown, some, warn


@dataclass(frozen=True)
class Explanation:
    """Why a user's rating of an item is estimated as it is.

    Attributes
    ----------
    estimate
        The unclipped estimate.
    parts
        "mean", "user", "item", "features" and "blocks", which add up to it.
    path
        As in `Prediction.details`.
    rated_items
        The user's own ratings that moved "blocks" most, as item, rating and contribution.
        The rest of "blocks" comes from their other ratings and from other users.
    """

    __module__ = "surprise_onesided"

    estimate: float
    parts: dict[str, float]
    path: str
    rated_items: pd.DataFrame


def explain(fitted: Fitted[Model], user: Any, item: Any, n: int, workers: Workers) -> Explanation:
    model, users, items = (
        fitted.model,
        fitted.users.positions([user]),
        fitted.items.positions([item]),
    )
    amounts, paths = model.parts(users, items, workers)
    names = ("mean", "user", "item", "features", "blocks")
    parts = dict(
        zip(names, [model.baseline.mean, *(amount.item() for amount in amounts)], strict=True)
    )
    has_blocks = paths[0] in (RATED_ITEM, NEW_ITEM)
    own = model.ratings.of_users(users if has_blocks else users[:0])
    influences = model.influences(users.item(), items.item()) if has_blocks else np.zeros(0)
    most = np.argsort(-np.abs(influences), kind="stable")[: min(n, np.count_nonzero(influences))]
    rated = {
        "item": fitted.items.take(own.items[most]),
        "rating": own.values[most],
        "contribution": influences[most],
    }
    return Explanation(
        model.estimate(users.item(), items.item())[0], parts, PATHS[paths[0]], pd.DataFrame(rated)
    )


def recommend(
    fitted: Fitted[Model],
    users: Any,
    n: int,
    candidates: Any,
    exclude: Any,
    min_ratings: int,
    workers: Workers,
) -> pd.DataFrame:
    model = fitted.model
    user_ids = fitted.users.raw if users is None else list(dict.fromkeys(id_list(users)))
    user_at = _found(
        fitted.users, user_ids, "users", "They get the same list, by the items' means."
    )
    offered = model.ratings.item_counts >= min_ratings
    if candidates is not None:
        wanted = _found(
            fitted.items, id_list(candidates), "candidates", "They are left out; see add_items."
        )
        offered &= np.isin(np.arange(len(offered)), wanted)
    barred = [model.ratings]
    if isinstance(exclude, Mapping):
        barred.append(_pairs(fitted, exclude))
    elif as_pandas(exclude) is not None:
        raise TypeError("exclude takes item ids, or a dict of user to item ids, not a DataFrame.")
    elif exclude is not None:
        offered &= ~np.isin(np.arange(len(offered)), fitted.items.positions(id_list(exclude)))

    rows, items, scores = top_n(model, user_at, np.flatnonzero(offered), n, barred, workers)
    return pd.DataFrame(
        {
            "user": [user_ids[row] for row in rows.tolist()],
            "item": fitted.items.take(items),
            "rank": np.arange(len(rows)) - np.searchsorted(rows, rows) + 1,
            "score": np.clip(scores, *fitted.scale),
        }
    )


def similar(
    index: IdIndex, distances: Callable[[int], Array], what: str, raw: Any, n: int
) -> list[Any]:
    check("n", n, whole(1))
    position = index.position(raw)
    if position == UNKNOWN:
        raise ValueError(
            f"The model has no {what} {shown(raw)}; it has ids such as {some(index.raw)}. See "
            f"add_{what}s."
        )
    with working(1):
        return index.take(nearest(distances(position), position, n))


def _found(index: IdIndex, ids: list[Any], what: str, consequence: str) -> Array:
    positions = index.positions(ids)
    if unknown := [ids[k] for k in np.flatnonzero(positions == UNKNOWN)]:
        warn(
            f"{len(unknown):,} {what} are unknown to the model, such as {some(unknown)}. "
            f"{consequence}"
        )
    return positions


def _pairs(fitted: Fitted[Model], by_user: Mapping[Any, Any]) -> Ratings:
    lists = [id_list(items) for items in by_user.values()]
    owners = fitted.users.positions(list(by_user))
    if (owners == UNKNOWN).any():
        unknown = (user for user, owner in zip(by_user, owners, strict=True) if owner == UNKNOWN)
        raise ValueError(
            f"exclude names the unknown users {some(unknown)}. Pass their exclusions as a plain "
            "list."
        )
    users = np.repeat(owners, [len(items) for items in lists])
    items = fitted.items.positions([item for items in lists for item in items])
    known = items != UNKNOWN
    return Ratings.from_triples(
        users[known], items[known], np.ones(known.sum()), (len(fitted.users), len(fitted.items))
    )

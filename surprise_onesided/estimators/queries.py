"""Top-N lists and neighbours by raw id, for any model that scores users against items."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.numerics.arrays import Array
from ..core.numerics.threads import Workers, working
from ..core.ratings import Ratings
from ..core.scorer import UNKNOWN, Scorer, nearest
from ..core.top_n import ScoreGrid, top_n
from ..data.frames import as_pandas
from ..data.ids import IdIndex, id_list
from ..persistence.state import ModelState
from ..support.checks import check, whole
from ..support.messages import shown, some, warn


@dataclass(frozen=True)
class ListRequest:
    """The arguments of `recommend`, beside the users."""

    n: int
    candidates: Any
    exclude: Any
    min_ratings: int

    def __post_init__(self) -> None:
        check("n", self.n, whole(1))
        check("min_ratings", self.min_ratings, whole(0))
        if as_pandas(self.exclude) is not None:
            raise TypeError(
                "exclude takes item ids, or a dict of user to item ids, not a DataFrame."
            )


def top_lists(
    state: ModelState[Scorer],
    users: Any,
    request: ListRequest,
    score_grid: ScoreGrid,
    workers: Workers,
) -> pd.DataFrame:
    """Return each user's best unrated items, as user, item, rank and score."""
    user_ids = (
        state.users.raw if users is None else list(dict.fromkeys(id_list(users, state.users)))
    )
    user_at = _found(state.users, user_ids, "users", "They get the same list, by the items' means.")
    barred = [state.model.ratings]
    if isinstance(request.exclude, Mapping):
        barred.append(_pairs(state, request.exclude))
    offered = _offered(state, request)
    rows, items, scores = top_n(score_grid, user_at, offered, request.n, barred, workers)
    return pd.DataFrame(
        {
            "user": [user_ids[row] for row in rows.tolist()],
            "item": state.items.take(items),
            "rank": np.arange(len(rows)) - np.searchsorted(rows, rows) + 1,
            "score": scores,
        }
    )


def _offered(state: ModelState[Scorer], request: ListRequest) -> Array:
    """Return the items that may be in anyone's list."""
    offered = np.flatnonzero(state.model.ratings.item_counts >= request.min_ratings)
    if request.candidates is not None:
        candidates = id_list(request.candidates, state.items)
        wanted = _found(state.items, candidates, "candidates", "They are left out; see add_items.")
        offered = offered[np.isin(offered, wanted)]
    if not isinstance(request.exclude, Mapping | None):
        excluded = state.items.positions(id_list(request.exclude, state.items))
        offered = offered[~np.isin(offered, excluded)]
    return offered


def similar(
    index: IdIndex, distances: Callable[[int], Array], what: str, raw: Any, n: int
) -> list[Any]:
    """Return the raw ids of the `n` users or items that are nearest to one."""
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


def _pairs(state: ModelState[Scorer], by_user: Mapping[Any, Any]) -> Ratings:
    lists = [id_list(items, state.items) for items in by_user.values()]
    owners = state.users.positions(list(by_user))
    if (owners == UNKNOWN).any():
        unknown = (user for user, owner in zip(by_user, owners, strict=True) if owner == UNKNOWN)
        raise ValueError(
            f"exclude names the unknown users {some(unknown)}. Pass their exclusions as a plain "
            "list."
        )
    users = np.repeat(owners, [len(items) for items in lists])
    items = state.items.positions([item for items in lists for item in items])
    known = items != UNKNOWN
    return Ratings.from_triples(
        users[known], items[known], np.ones(known.sum()), (len(state.users), len(state.items))
    )

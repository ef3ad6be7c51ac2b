"""Top-N lists and neighbours by raw id, for any model that scores users against items."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.numerics.arrays import Array
from ..core.numerics.threads import Workers, working
from ..core.ratings import Ratings
from ..core.scorer import UNKNOWN, Scorer, nearest
from ..core.top_n import Scoring, top_n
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


# Takes a model, some users' positions in it, and their raw ids.
Scorings = Callable[[Any, Array, list[Any]], Scoring]


def by_score_grid(model: Scorer, users: Array, ids: list[Any]) -> Scoring:
    """Rank by the model's own scores."""
    return Scoring(lambda rows, items: model.score_grid(users[rows], items))


def top_lists(
    state: ModelState[Scorer],
    user_ids: list[Any],
    request: ListRequest,
    scorings: Scorings,
    workers: Workers,
) -> pd.DataFrame:
    """Return each of the distinct users' best unrated items, as user, item, rank and score."""
    offered, excluded, found = (
        offered_items(state, request),
        _excluded(state, user_ids, request),
        [],
    )
    for model, at, users in state.routes(state.users.positions(user_ids)):
        barred = model.ratings.of_users(users)
        if excluded:
            barred = replace(barred, times=None).updated(excluded.of_users(at))
        scoring = scorings(model, users, [user_ids[row] for row in at.tolist()])
        rows, items, scores = top_n(scoring, barred, offered, request.n, workers)
        found.append((at[rows], items, scores))
    rows, items, scores = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(rows, kind="stable")
    rows = rows[order]
    return pd.DataFrame(
        {
            "user": [user_ids[row] for row in rows.tolist()],
            "item": state.items.take(items[order]),
            "rank": np.arange(len(rows)) - np.searchsorted(rows, rows) + 1,
            "score": scores[order].astype(np.float64),
        }
    )


def offered_items(state: ModelState[Scorer], request: ListRequest) -> Array:
    """Return the items that may be in anyone's list."""
    offered = np.flatnonzero(state.item_counts >= request.min_ratings)
    if request.candidates is not None:
        candidates = id_list(request.candidates, state.items)
        wanted = positions_or_warning(
            state.items, candidates, "candidates", "They are left out; see add_items."
        )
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
    position = known_position(index, what, raw)
    with working(1):
        return index.take(nearest(distances(position), position, n))


def known_position(index: IdIndex, what: str, raw: Any) -> int:
    """Return the position of a user or an item, or refuse one that is unknown."""
    position = index.position(raw)
    if position == UNKNOWN:
        raise ValueError(
            f"The model has no {what} {shown(raw)}; it has ids such as {some(index.raw)}. See "
            f"add_{what}s."
        )
    return position


def positions_or_warning(index: IdIndex, ids: list[Any], what: str, consequence: str) -> Array:
    """Return the positions of `ids`, and warn of those that are unknown."""
    positions = index.positions(ids)
    if unknown := [ids[k] for k in np.flatnonzero(positions == UNKNOWN)]:
        warn(
            f"{len(unknown):,} {what} are unknown to the model, such as {some(unknown)}. "
            f"{consequence}"
        )
    return positions


def _excluded(
    state: ModelState[Scorer], user_ids: list[Any], request: ListRequest
) -> Ratings | None:
    """Return a row of excluded items for each user, if they are given by user."""
    if not isinstance(request.exclude, Mapping):
        return None
    owners, (asked, asked_at) = list(request.exclude), IdIndex.of(user_ids)
    owner_at, known_at = asked.positions(owners), state.users.positions(owners)
    if unknown := [
        owners[k] for k in np.flatnonzero((owner_at == UNKNOWN) & (known_at == UNKNOWN))
    ]:
        raise ValueError(
            f"exclude names the unknown users {some(unknown)}. Pass their exclusions as a plain "
            "list."
        )
    # A known user is numbered as the model does, under whichever spelling of their id.
    first_stranger, user_at = len(state.users), state.users.positions(user_ids)
    owner_at = np.where(known_at == UNKNOWN, first_stranger + owner_at, known_at)
    user_at = np.where(user_at == UNKNOWN, first_stranger + asked_at, user_at)
    distinct, numbers = np.unique(np.append(owner_at, user_at), return_inverse=True)
    lists = [id_list(items, state.items) for items in request.exclude.values()]
    rows = np.repeat(numbers[: len(owners)], [len(items) for items in lists])
    items = state.items.positions([item for items in lists for item in items])
    known = items != UNKNOWN
    shape = len(distinct), len(state.items)
    return Ratings.from_triples(rows[known], items[known], np.ones(known.sum()), shape).of_users(
        numbers[len(owners) :]
    )

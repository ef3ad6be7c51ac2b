"""Top-N lists and neighbours by raw id, for any model that scores users against items."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ..core.numerics.arrays import Array
from ..core.numerics.threads import Workers, working
from ..core.ratings import Ratings
from ..core.scorer import UNKNOWN, Scorer, nearest
from ..core.top_n import ListRecipe, Offer, by_grid, top_n
from ..data.ids import IdIndex, id_list
from ..persistence.state import ModelState
from ..support.checks import check, whole
from ..support.messages import shown, some, warn
from .item_filters import ItemFilter


@dataclass(frozen=True)
class ListRequest:
    """The arguments of `recommend`, beside the users."""

    n: int
    candidates: ItemFilter
    exclude: ItemFilter
    min_ratings: int

    @classmethod
    def of(cls, items: IdIndex, n: int, candidates: Any, exclude: Any, min_ratings: int) -> Self:
        """Check and read the arguments as they were given."""
        check("n", n, whole(1))
        check("min_ratings", min_ratings, whole(0))
        return cls(n, ItemFilter.of(candidates, items), ItemFilter.of(exclude, items), min_ratings)


class Recipients(NamedTuple):
    """Users who get lists from one model: their positions in it, their raw ids, and the offer."""

    model: Any
    users: Array
    ids: list[Any]
    offer: Offer


def by_score_grid(recipients: Recipients, n: int, workers: Workers) -> ListRecipe:
    """Rank by a rating model's own estimates."""
    model, users, _, offer = recipients
    return by_grid(lambda rows, items: model.score_grid(users[rows], items), offer, workers)


def top_lists(
    state: ModelState[Scorer],
    user_ids: list[Any],
    request: ListRequest,
    recipe_for: Callable[[Recipients, int, Workers], ListRecipe],
    workers: Workers,
) -> pd.DataFrame:
    """Return each of the distinct users' best unrated items, as user, item, rank and score."""
    offer, found = _offer(state, user_ids, request), []
    for model, at, users in state.routes(state.users.positions(user_ids)):
        own = replace(model.ratings.of_users(users), times=None)
        ids, theirs = [user_ids[row] for row in at.tolist()], offer.of_users(at).without(own)
        recipe = recipe_for(Recipients(model, users, ids, theirs), request.n, workers)
        rows, items, scores = top_n(recipe, theirs, request.n, workers)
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


def _offer(state: ModelState[Scorer], user_ids: list[Any], request: ListRequest) -> Offer:
    """Return what the request lets into each user's list."""
    items, allowed = state.items, None
    if request.min_ratings or request.exclude.for_everyone:
        allowed = state.item_counts >= request.min_ratings
        positions = items.positions(request.exclude.for_everyone or [])
        allowed[positions[positions != UNKNOWN]] = False
    shared = None
    if request.candidates.for_everyone is not None:
        positions = known_candidates(items, request.candidates.for_everyone)
        shared = np.unique(positions[positions != UNKNOWN])
    own_candidates, excluded = None, Ratings.empty(len(user_ids), len(items))
    if pairs := request.candidates.by_user:
        pairs.check_users(user_ids, state.users, "candidates")
        positions = known_candidates(items, pairs.items)
        own_candidates = pairs.rows_of(user_ids, state.users, positions, len(items))
    if pairs := request.exclude.by_user:
        pairs.check_users(user_ids, state.users, "exclude")
        positions = items.positions(pairs.items)
        if len(positions) and not pairs.from_dict and (positions == UNKNOWN).all():
            warn(
                f"exclude names no item of the model, only ones such as {some(pairs.items)}. "
                "Check which of its columns is 'user' and which is 'item'."
            )
        excluded = pairs.rows_of(user_ids, state.users, positions, len(items))
    return Offer(excluded, allowed, shared, own_candidates)


def known_candidates(items: IdIndex, candidates: list[Any]) -> Array:
    """Return the candidates' positions, and warn of those that are unknown."""
    return positions_or_warning(
        items, candidates, "candidates", "They are left out; see add_items."
    )


def similar(
    index: IdIndex, distances: Callable[[int], Array], what: str, raw: Any, n: int
) -> list[Any]:
    """Return the raw ids of the `n` users or items that are nearest to one."""
    check("n", n, whole(1))
    position = known_position(index, what, raw)
    with working(1):
        return index.take(nearest(distances(position), position, n))


def one_position(index: IdIndex, what: str, raw: Any) -> int:
    """Return the position of a user or an item, or UNKNOWN. Several ids are refused."""
    ids = id_list(raw, index)
    if len(ids) != 1 or ids[0] is not raw:
        raise TypeError(f"One {what} id is needed here, not {shown(raw)}.")
    return index.position(raw)


def known_position(index: IdIndex, what: str, raw: Any) -> int:
    """Return the position of a user or an item, or refuse one that is unknown."""
    position = one_position(index, what, raw)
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

"""Each user's best items, a few users at a time."""

from collections.abc import Callable

import numpy as np

from .numerics.arrays import Array, slices
from .numerics.threads import Workers
from .ratings import Ratings
from .scorer import UNKNOWN

# Takes users and items, and returns their scores as users × items.
ScoreGrid = Callable[[Array, Array], Array]

# Shared by all threads, so that the memory does not grow with their number.
_SCORES_AT_ONCE = 3_000_000


def top_n(
    score_grid: ScoreGrid,
    users: Array,
    items: Array,
    n: int,
    barred: list[Ratings],
    workers: Workers,
) -> tuple[Array, Array, Array]:
    """Return positions in `users`, items and scores, best first for each user.

    Each of `barred` lists, by user, items that are not to be offered. Ties go to the item
    that comes first in `items`.
    """
    column_of = np.full(barred[0].n_items, -1)
    column_of[items] = np.arange(len(items))
    n = min(n, len(items))

    def best(piece: slice) -> tuple[Array, Array, Array]:
        scores = score_grid(users[piece], items)
        known = np.flatnonzero(users[piece] != UNKNOWN)
        for pairs in barred:
            own = pairs.of_users(users[piece][known])
            offered = column_of[own.items] >= 0
            scores[known[own.users[offered]], column_of[own.items[offered]]] = -np.inf
        limit = np.partition(scores, -n, axis=1)[:, -n, None]
        rows, columns = np.nonzero((scores >= limit) & (scores > -np.inf))
        order = np.lexsort((-scores[rows, columns], rows))
        order = order[np.arange(len(rows)) - np.searchsorted(rows, rows) < n]
        return rows[order] + piece.start, items[columns[order]], scores[rows[order], columns[order]]

    if not (n and len(users)):
        return np.zeros(0, int), np.zeros(0, int), np.zeros(0)
    pieces = slices(len(users), _SCORES_AT_ONCE // workers.count // len(items))
    rows, picks, scores = map(np.concatenate, zip(*workers.map(best, pieces), strict=True))
    return rows, picks, scores

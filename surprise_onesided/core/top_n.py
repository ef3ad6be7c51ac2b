"""Each user's best items, a few users at a time."""

import numpy as np

from .arrays import Array, slices
from .model import Model
from .predictor import UNKNOWN
from .ratings import Ratings
from .threads import Workers

# Shared by all threads, so that the memory does not grow with their number.
_SCORES_AT_ONCE = 3_000_000


def top_n(
    model: Model, users: Array, items: Array, n: int, barred: list[Ratings], workers: Workers
) -> tuple[Array, Array, Array]:
    """Return positions in `users`, items and unclipped estimates, best first for each user.

    Each of `barred` lists, by user, items that are not to be offered. Ties go to the item
    that comes first in `items`.
    """
    column_of = np.full(model.ratings.n_items, -1)
    column_of[items] = np.arange(len(items))
    n = min(n, len(items))

    def best(piece: slice) -> tuple[Array, Array, Array]:
        scores = model.estimate_grid(users[piece], items)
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

"""Each user's best items, a few users at a time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .numerics.arrays import Array, slices
from .numerics.threads import Workers
from .ratings import Ratings

# Shared by all threads, so that the memory does not grow with their number.
_SCORES_AT_ONCE = 2_000_000
# This many times the list's length are discounted first, to learn how good the list must be.
_FIRST_LOOK = 2


class Scoring(NamedTuple):
    """How to score some users, who are numbered from 0.

    `grid` takes users and items, and returns users × items. A `discount` takes pairs, and
    returns a factor of at most 1 for each. It is asked only about those that could still
    make a list, so it may be slow. Scores that are discounted must not be negative.
    """

    grid: Callable[[Array, Array], Array]
    discount: Callable[[Array, Array], Array] | None = None


def top_n(
    scoring: Scoring, barred: Ratings, items: Array, n: int, workers: Workers
) -> tuple[Array, Array, Array]:
    """Return users, items and scores, best first for each user.

    `barred` has a row for each user, of the items that are not to be offered. Ties go to
    the item that comes first in `items`.
    """
    column_of = np.full(barred.n_items, -1)
    column_of[items] = np.arange(len(items))
    n = min(n, len(items))

    def best(piece: slice) -> tuple[Array, Array, Array]:
        users = np.arange(piece.start, piece.stop)
        scores, own = scoring.grid(users, items), barred.of_users(users)
        offered = column_of[own.items] >= 0
        scores[own.users[offered], column_of[own.items[offered]]] = -np.inf
        rows, columns = _reaching(
            scores, _nth_largest(scores, n * (_FIRST_LOOK if scoring.discount else 1))
        )
        found = scores[rows, columns]
        if scoring.discount:
            found = found * scoring.discount(users[rows], items[columns])
            last = _best_first(rows, columns, found, n, exactly_nth=True)
            limits = np.full(len(users), -np.inf)
            limits[rows[last]], scores[rows, columns] = found[last], -np.inf
            more = _reaching(scores, limits)
            found = np.append(
                found, scores[more] * scoring.discount(users[more[0]], items[more[1]])
            )
            rows, columns = np.append(rows, more[0]), np.append(columns, more[1])
        order = _best_first(rows, columns, found, n)
        return users[rows[order]], items[columns[order]], found[order]

    if not (n and barred.n_users):
        return np.zeros(0, int), np.zeros(0, int), np.zeros(0)
    pieces = slices(barred.n_users, _SCORES_AT_ONCE // workers.count // len(items))
    users, picks, scores = map(np.concatenate, zip(*workers.map(best, pieces), strict=True))
    return users, picks, scores


def _best_first(
    rows: Array, columns: Array, scores: Array, n: int, exactly_nth: bool = False
) -> Array:
    """Return the positions of each row's `n` best scores, in order, or of its nth alone."""
    order = np.lexsort((columns, -scores, rows))
    ranks = np.arange(len(rows)) - np.searchsorted(rows[order], rows[order])
    return order[ranks == n - 1 if exactly_nth else ranks < n]


def _nth_largest(scores: Array, n: int) -> Array:
    n = min(n, scores.shape[1])
    return np.partition(scores, -n, axis=1)[:, -n].astype(np.float64)


def _reaching(scores: Array, limits: Array) -> tuple[Array, Array]:
    """Return the rows and columns of the finite scores that reach their row's limit."""
    floor = np.maximum(limits, np.finfo(scores.dtype).min).astype(scores.dtype)
    return np.divmod(np.flatnonzero(scores >= floor[:, None]), scores.shape[1])

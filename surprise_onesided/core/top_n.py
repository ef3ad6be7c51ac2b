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


class Offer(NamedTuple):
    """The items that may be in some users' lists. Where a field is None, it sets no limit.

    Attributes
    ----------
    excluded
        Each user's items that are not to be listed.
    allowed
        Marks the items that anyone may get.
    candidates, own_candidates
        The items to choose from, in order: the same for all users, or each user's own.
    """

    excluded: Ratings
    allowed: Array | None = None
    candidates: Array | None = None
    own_candidates: Ratings | None = None

    def of_users(self, users: Array) -> "Offer":
        """Return the offer to some of the users, numbered in that order."""
        own = None if self.own_candidates is None else self.own_candidates.of_users(users)
        return self._replace(excluded=self.excluded.of_users(users), own_candidates=own)

    def without(self, pairs: Ratings) -> "Offer":
        """Return the offer with these pairs excluded too."""
        return self._replace(excluded=self.excluded.updated(pairs) if len(self.excluded) else pairs)

    def items(self) -> Array:
        """Return the items that are on offer to any of the users, in order."""
        items = self.candidates
        if self.own_candidates is not None:
            items = np.unique(self.own_candidates.items)
        if items is None:
            items = np.arange(self.excluded.n_items)
        return items if self.allowed is None else items[self.allowed[items]]


def top_n(scoring: Scoring, offer: Offer, n: int, workers: Workers) -> tuple[Array, Array, Array]:
    """Return users, items and scores, best first for each user. Ties go to the earlier item."""
    items, n_users = offer.items(), offer.excluded.n_users
    column_of = np.full(offer.excluded.n_items, -1)
    column_of[items] = np.arange(len(items))
    n = min(n, len(items))

    def marked(pairs: Ratings) -> Array:
        grid = np.zeros((pairs.n_users, len(items) + 1), bool)  # The last column takes the rest.
        grid[pairs.users, column_of[pairs.items]] = True
        return grid[:, :-1]

    def best(piece: slice) -> tuple[Array, Array, Array]:
        users = np.arange(piece.start, piece.stop)
        scores, theirs = scoring.grid(users, items), offer.of_users(users)
        scores[marked(theirs.excluded)] = -np.inf
        if theirs.own_candidates is not None:
            scores[~marked(theirs.own_candidates)] = -np.inf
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

    if not (n and n_users):
        return np.zeros(0, int), np.zeros(0, int), np.zeros(0)
    pieces = slices(n_users, _SCORES_AT_ONCE // workers.count // len(items))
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

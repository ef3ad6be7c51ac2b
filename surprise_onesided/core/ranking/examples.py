"""Holding out picks, and sampling the pairs that a blend learns from."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, ratio, slices
from ..numerics.threads import Workers
from ..ratings import Ratings
from .blend import Examples, Names, inputs_of
from .signals import Columns, Signals

_HELD_SHARE = 0.15
# With times, this share of all ratings is held out from the end, beside each user's latest.
_FUTURE_SHARE = 0.15
_USERS_AT_ONCE = 200
# Past this many items, the rarely rated ones are sampled.
_MOST_COLUMNS = 5000
_MOST_PICKS_PER_USER = 25
# Other items to sample per pick of a user, and the bounds of their number.
_OTHERS_PER_PICK, _OTHERS = 10, (20, 150)
# A user with k picks weighs k ** (1 - this), as lists are judged per user.
_EVENNESS = 0.25


class PickTask(NamedTuple):
    """Which of the `items` did the users pick? Pairs in `barred` were not on offer.

    `signals_of` takes users and columns. Items are sampled by the `guides`, which are signals.
    """

    picks: Ratings
    barred: Ratings | None
    items: Array
    item_counts: Array
    signals_of: Callable[[Array, Columns], Signals]
    guides: tuple[str, ...]


def hold_out(ratings: Ratings, rng: np.random.Generator) -> Array:
    """Mark ratings at random or, if they have times, the latest."""
    if ratings.times is None:
        return rng.random(len(ratings), np.float32) < _HELD_SHARE
    is_future = ratings.times > np.quantile(ratings.times, 1 - _FUTURE_SHARE)
    order = np.lexsort((rng.random(len(ratings), np.float32), ratings.times, ratings.users))
    later = np.empty(len(ratings))
    later[order] = ratings.starts[1:][ratings.users] - 1 - np.arange(len(ratings))
    wanted = np.floor(_HELD_SHARE * ratings.user_counts + rng.random(ratings.n_users))
    wanted[ratings.users[is_future]] = 0
    return is_future | (later < wanted[ratings.users])


def sample_examples(
    task: PickTask, users: Array, rng: np.random.Generator, workers: Workers
) -> tuple[Names, Examples]:
    """Return the users' picks, and a sample of other pairs in which likely ones are commoner.

    The offsets undo the sampling and the number of a user's picks, so that the blend learns
    the odds of being a single pick.
    """
    pieces = slices(len(users), _USERS_AT_ONCE) or [slice(0)]
    found = workers.map(
        lambda job: _sample(task, users[job[0]], job[1]),
        zip(pieces, rng.spawn(len(pieces)), strict=True),
    )
    return joined(found)


def joined(parts: list[tuple[Names, Examples]]) -> tuple[Names, Examples]:
    """Return all the examples as one set."""
    columns = zip(*(examples for _, examples in parts), strict=True)
    return parts[0][0], Examples(*map(np.concatenate, columns))


def _sample(task: PickTask, users: Array, rng: np.random.Generator) -> tuple[Names, Examples]:
    picks = task.picks.of_users(users)
    n_picks = np.maximum(picks.user_counts, 1)
    pick_chances = np.minimum(_MOST_PICKS_PER_USER / n_picks, 1)
    kept_picks = picks.where(rng.random(len(picks)) < pick_chances[picks.users])

    item_chances = _item_chances(task.item_counts[task.items])
    is_drawn = rng.random(len(task.items)) < item_chances
    is_column = is_drawn | np.isin(task.items, kept_picks.items)
    columns, item_chances = (
        Columns.of(task.items[is_column], picks.n_items),
        item_chances[is_column].astype(np.float32),
    )
    signals = task.signals_of(users, columns)

    guides = [np.maximum(signals.pairs[name], 0) for name in task.guides if name in signals.pairs]
    popularity = np.sqrt(task.item_counts[columns.items], dtype=np.float32)
    chances = np.tile(popularity / (popularity.sum() or 1), (len(users), 1))
    for guide in guides:
        guide *= ratio(np.ones(len(users), np.float32), guide.sum(1))[:, None]
        chances += guide
    chances *= (np.clip(_OTHERS_PER_PICK * n_picks, *_OTHERS) / (len(guides) + 1)).astype(
        np.float32
    )[:, None]
    is_example = (rng.random(chances.shape, np.float32) < chances) & is_drawn[is_column]
    is_pick = np.zeros_like(is_example)
    for pairs in filter(None, (picks, task.barred and task.barred.of_users(users))):
        _mark(is_example, pairs, columns, False)
    _mark(is_pick, kept_picks, columns, True)
    rows, at = np.divmod(np.flatnonzero(is_example | is_pick), max(len(columns.items), 1))
    offsets = np.log(
        pick_chances[rows] * n_picks[rows] / (np.minimum(chances[rows, at], 1) * item_chances[at])
    )
    weights = np.minimum(n_picks[rows], _MOST_PICKS_PER_USER) ** -_EVENNESS
    return Names.of(signals), Examples(
        inputs_of(signals, rows, at), is_pick[rows, at], offsets.astype(np.float32), weights
    )


def _item_chances(counts: Array) -> Array:
    """Return the chance of each item being a column, which grows with its count."""
    chances = np.ones(len(counts))
    if len(counts) > _MOST_COLUMNS:
        chances = np.minimum(counts * (_MOST_COLUMNS / counts.sum()), 1)
    return chances


def _mark(grid: Array, pairs: Ratings, columns: Columns, value: bool) -> None:
    places = columns.place[pairs.items]
    grid[pairs.users[places >= 0], places[places >= 0]] = value

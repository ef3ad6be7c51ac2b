"""Signals from timestamps: recent taste, what comes next, and what is in fashion."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d

from ..numerics.arrays import Array
from ..numerics.threads import Workers
from ..ratings import Ratings
from .collaborative import Collaborative, by_neighbours, neighbours_in
from .loops import Contexts
from .signals import Columns, Histories, Signals

# Time is measured by the share of the ratings that came before, so its unit does not matter.
_PERIODS = 48
_SMOOTHED_PERIODS = 1.0
# A rating's weight in a trend falls by a factor e with this share of later ratings.
_TREND_SCALES = (0.02, 0.12)
# An item's sequels are among this many of its users' ratings before and after.
_BEFORE, _AFTER = 3, 8
# Pinned: the share of the ratings below which a pause makes no difference.
_SHORTEST_PAUSE = 0.003


@dataclass(frozen=True)
class Temporal:
    """What the times of the training ratings say.

    Attributes
    ----------
    clock
        Evenly spaced quantiles of the times.
    sequels
        Items × items, like the neighbours, from ratings that a user gave close together.
    trends
        Items × scales: the log of the count of ratings, with old ones fading.
    by_period
        Periods × items: the smoothed count of ratings.
    """

    clock: Array
    sequels: sparse.csr_array
    trends: Array
    by_period: Array

    def signals(
        self, histories: Histories, columns: Columns, collaborative: Collaborative
    ) -> Signals:
        """Return these users' signals for these items."""
        rows, recency = histories.rows, histories.by_recency
        last = np.where(rows.user_counts > 0, -np.inf, np.inf)
        if rows.times is not None:
            np.maximum.at(last, rows.users, rows.times)
        moments = elapsed(last, self.clock)
        periods = np.minimum(moments * len(self.by_period), len(self.by_period) - 1).astype(int)
        pairs = {
            "recent ease": collaborative.by_ease(recency["recent"], columns),
            "recent sequels": by_neighbours(recency["recent"], self.sequels, columns),
            "latest sequels": by_neighbours(recency["latest"], self.sequels, columns),
            "fashion": columns.take(self.by_period[periods].T).T,
        }
        return Signals(pairs, users={"pause": np.log(1 - moments + _SHORTEST_PAUSE)})


def elapsed(times: Array, clock: Array) -> Array:
    """Return the share of the training ratings that came no later than each time."""
    return np.interp(times, clock, np.linspace(0, 1, len(clock)))


def fit_temporal(
    ratings: Ratings, times: Array, rng: np.random.Generator, workers: Workers
) -> Temporal:
    """Count the ratings by period and by age, and the items that follow one another."""
    clock = np.quantile(times, np.linspace(0, 1, 4 * _PERIODS + 1))
    moments, n_items = elapsed(times, clock), ratings.n_items
    trends = [
        np.log1p(np.bincount(ratings.items, np.exp((moments - 1) / scale), n_items))
        for scale in _TREND_SCALES
    ]
    cells = np.minimum(moments * _PERIODS, _PERIODS - 1).astype(np.int64) * n_items + ratings.items
    by_period = (
        np.bincount(cells, minlength=_PERIODS * n_items).reshape(_PERIODS, -1).astype(np.float32)
    )

    # Ties are shuffled, as the order of the items' positions means nothing.
    items = ratings.items[np.lexsort((rng.random(len(ratings), np.float32), times, ratings.users))]
    places = np.arange(len(ratings))
    contexts = Contexts(
        items.view(np.uint32),
        np.maximum(places - _BEFORE, ratings.starts[ratings.users]).astype(np.uint32),
        np.minimum(places + _AFTER + 1, ratings.starts[1:][ratings.users]).astype(np.uint32),
        np.ones(len(ratings), np.float32),
        np.append(0, np.cumsum(ratings.item_counts)).astype(np.uint32),
        np.argsort(items, kind="stable").astype(np.uint32),
    )
    sequels = neighbours_in(contexts, ratings.item_counts, np.zeros(0, np.int64), workers)[0]
    return Temporal(
        clock,
        sequels,
        np.column_stack(trends).astype(np.float32),
        gaussian_filter1d(by_period, _SMOOTHED_PERIODS, axis=0),
    )

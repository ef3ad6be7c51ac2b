"""The fitted ranker."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from ..boosted.model import BoostedModel
from ..features import Features
from ..numerics.arrays import Array, slices, with_rows
from ..numerics.threads import SERIAL, Workers
from ..ratings import Ratings
from ..scorer import UNKNOWN, Scorer, UserChange
from ..uncertainty.model import Forecast
from .audience import Audience
from .blend import Blend
from .collaborative import Collaborative, scaled_like
from .content import Content
from .signals import Columns, Histories, Signals
from .temporal import Temporal

_RATINGS_AT_ONCE = 2_000_000
# With this many picks, an item's neighbours are found by its users alone.
_PICKS_TO_TRUST = 10


@dataclass(frozen=True)
class Patterns:
    """All that one set of ratings says about who picks which of its items."""

    liked_counts: Array
    collaborative: Collaborative
    temporal: Temporal | None
    audience: Audience | None

    def signals(
        self, histories: Histories, attributes: sparse.csr_array | None, columns: Columns
    ) -> Signals:
        """Return these users' signals for these items."""
        found = self.impersonal_signals(histories.n_users, attributes, columns)
        found |= self.collaborative.signals(histories, columns)
        if self.temporal:
            found |= self.temporal.signals(histories, columns, self.collaborative)
        return found

    def impersonal_signals(
        self, n_users: int, attributes: sparse.csr_array | None, columns: Columns
    ) -> Signals:
        """Return the signals that need none of a user's ratings."""
        liked = columns.take(self.liked_counts)
        found = Signals(
            items={
                "count": np.log1p(columns.take(self.collaborative.counts)),
                "likes": np.log1p(liked),
            }
        )
        if self.temporal:
            found.items |= {
                f"trend {k}": trend for k, trend in enumerate(columns.take(self.temporal.trends).T)
            }
        if self.audience:
            blank = sparse.csr_array((n_users, len(self.audience.axes)), dtype=np.float32)
            found |= self.audience.signals(
                blank if attributes is None else attributes, columns, liked
            )
        return found


@dataclass(frozen=True)
class RankingModel(Scorer):
    """Scores `chance of picking × chance of liking`.

    The first needs nothing of a user but their ratings and attributes. It is the chance that
    the item is among the user's next few picks.

    Attributes
    ----------
    ratings
        Without a `rating_model` their values count clicks, and everything counts as liked.
    rated_blend, new_item_blend, stranger_blend
        For rated items, for items with only features, and for users without ratings. The last
        gives the chance of picking and liking a rated item in one, as attributes bear on both.
    new_item_share
        How often new items get picked, relative to rated ones with the same features.
    horizon, stranger_picks
        The "next few picks" are this share of the user's number of ratings, and at least one.
        For a user without ratings they are as many as a typical user has.
    """

    patterns: Patterns
    content: Content | None
    rated_blend: Blend
    stranger_blend: Blend
    new_item_blend: Blend | None
    new_item_share: float
    horizon: float
    stranger_picks: float
    rating_model: BoostedModel | None

    @property
    def rated_in_fit(self) -> Array:
        counts = self.patterns.collaborative.counts
        return np.pad(counts > 0, (0, len(self.has_features) - len(counts)))

    @property
    def now(self) -> float | None:
        return float(self.patterns.temporal.clock[-1]) if self.patterns.temporal else None

    def pick_grid(
        self, histories: Histories, attributes: sparse.csr_array | None, items: Array
    ) -> Array:
        """Return the chance of picking, as users × items."""
        columns, counts = Columns.of(items, len(self.has_features)), histories.rows.user_counts
        signals, shape = (
            self.patterns.signals(histories, attributes, columns),
            (len(counts), len(items)),
        )
        if self.content:
            signals |= self.content.signals(histories, columns)
        odds = self.rated_blend.log_odds(signals, *shape)
        if not counts.all():
            odds[counts == 0] = self.stranger_blend.log_odds(signals, *shape)[counts == 0]
        unrated = ~self.rated_in_fit[items]
        odds[:, unrated] = -np.inf
        new = np.flatnonzero(unrated & self.has_features[items])
        if self.new_item_blend and len(new):
            odds[:, new] = self.new_item_blend.log_odds(
                signals.of_items(new), len(counts), len(new)
            )
            odds[:, new] += np.log(self.new_item_share)
        picks = np.where(counts > 0, self.horizon * counts, self.stranger_picks)
        odds += np.log(np.maximum(picks, 1), dtype=np.float32)[:, None]
        return _chances(odds)

    def like_chances(self, users: Array, items: Array) -> Array:
        """Return each pair's chance of a liked rating, or 1 where `pick_grid` has counted it."""
        chances, asked = np.ones(len(users)), (users != UNKNOWN) | ~self.rated_in_fit[items]
        if self.rating_model and asked.any():
            forecast = self.rating_model.forecast(users[asked], items[asked], SERIAL)
            chances[asked] = forecast.chance_of_at_least(self.chosen["liked"])
        return chances

    def score_grid(self, users: Array, items: Array) -> Array:
        liking = self.like_chances(users.repeat(len(items)), np.tile(items, len(users)))
        picking = self.pick_grid(Histories(self.ratings.of_users(users)), None, items)
        return picking * liking.reshape(picking.shape)

    def influences(self, user: int, attributes: sparse.csr_array | None, item: int) -> Array:
        """Return the chance of picking that is lost without each of the user's ratings."""
        count = len(self.ratings.of_users(np.array([user])))
        chances = np.empty(count + 1)
        for piece in slices(count + 1, _RATINGS_AT_ONCE // (count + 1)):
            left_out = np.arange(piece.start, piece.stop)  # The last leaves out none.
            rows = self.ratings.of_users(np.full(len(left_out), user))
            histories = Histories(rows, (left_out[:, None] != np.arange(count)).ravel())
            theirs = None if attributes is None else attributes[np.zeros(len(left_out), int)]
            chances[piece] = self.pick_grid(histories, theirs, np.array([item]))[:, 0]
        return chances[-1] - chances[:-1]

    def estimates(self, users: Array, items: Array, workers: Workers) -> tuple[Array, Array]:
        """Return each pair's unclipped estimate of the rating, and its path."""
        return self._rating_model().estimates(users, items, workers)

    def forecast(self, users: Array, items: Array, workers: Workers) -> Forecast:
        """Return the distribution of each pair's rating."""
        return self._rating_model().forecast(users, items, workers)

    def item_distances(self, item: int) -> Array:
        """Go by who picked the item, and the fewer they are, the more by its features."""
        n_items, collaborative = len(self.has_features), self.patterns.collaborative
        by_features = (
            self.content.item_distances(item) if self.content else np.full(n_items, np.inf)
        )
        if not (self.rated_in_fit[item] and collaborative.neighbours[[item]].nnz):
            return by_features
        by_users = np.full(n_items, np.inf)
        by_users[: len(collaborative.counts)] = collaborative.item_distances(item)
        trust = (collaborative.counts[item] / _PICKS_TO_TRUST) ** 2
        if trust >= 1 or not np.isfinite(by_features[item]):
            return by_users
        mixed = trust * np.minimum(by_users, 2) + (1 - trust) * np.minimum(by_features, 2)
        return np.where(np.isfinite(np.minimum(by_users, by_features)), mixed, np.inf)

    def folding_in(self, rows: Ratings, users: Array, workers: Workers) -> Self:
        rating_model = self.rating_model and self.rating_model.folding_in(
            replace(rows, times=None), users, workers
        )
        return replace(self, ratings=rows, rating_model=rating_model)

    def map_users(self, other: Self, change: UserChange) -> Self:
        ours, theirs = self.rating_model, other.rating_model
        return replace(
            super().map_users(other, change),
            rating_model=ours.map_users(theirs, change) if ours and theirs else None,
        )

    def with_user_inputs(self, kept: Array) -> Self:
        audience = self.patterns.audience
        fewer = audience and replace(audience, axes=audience.axes[kept])
        return replace(self, patterns=replace(self.patterns, audience=fewer))

    def with_items(self, items: Array, features: Features, workers: Workers) -> Self:
        has_features = with_rows(self.has_features, items, features.present)
        return replace(
            self,
            ratings=replace(self.ratings, n_items=len(has_features)),
            has_features=has_features,
            content=self.content and self.content.with_items(items, features),
            rating_model=self.rating_model
            and self.rating_model.with_items(items, features, workers),
        )

    def sums_for_refining(self, rows: Ratings, workers: Workers) -> list[Array]:
        liked = (
            rows if self.rating_model is None else rows.where(rows.values >= self.chosen["liked"])
        )
        of_ratings = (
            self.rating_model.sums_for_refining(replace(rows, times=None), workers)
            if self.rating_model
            else []
        )
        return [
            self.patterns.collaborative.gram_of(rows, workers),
            rows.item_counts,
            liked.item_counts,
            *of_ratings,
        ]

    def refined(self, sums: list[Array]) -> Self:
        """Solve EASE again and recount, now with all users."""
        gram, counts, likes, *of_ratings = sums
        old = self.patterns.collaborative
        # Items that the fit never met have no place in its tables.
        counts, likes = counts[: len(old.counts)], likes[: len(old.counts)]
        patterns = replace(
            self.patterns,
            collaborative=old.with_gram(
                gram + old.gram_of(self.ratings, SERIAL), counts + old.counts
            ),
            liked_counts=scaled_like(
                likes + self.patterns.liked_counts, self.patterns.liked_counts
            ),
        )
        return replace(
            self,
            patterns=patterns,
            rating_model=self.rating_model and self.rating_model.refined(of_ratings),
        )

    def prepared(self) -> Self:
        return replace(self, rating_model=self.rating_model and self.rating_model.prepared())

    def _rating_model(self) -> BoostedModel:
        if self.rating_model is None:
            raise ValueError(
                "This ranker was fitted without ratings, so it predicts none. To score given "
                "items, use recommend(candidates=...)."
            )
        return self.rating_model


def _chances(log_odds: Array) -> Array:
    """Apply the logistic function in place, several times faster than SciPy's."""
    with np.errstate(over="ignore"):
        np.exp(np.negative(log_odds, out=log_odds), out=log_odds)
    log_odds += 1
    return np.reciprocal(log_odds, out=log_odds)

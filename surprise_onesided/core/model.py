"""What the three modes have in common."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .arrays import Array, with_rows
from .features import Features
from .options import Options
from .predictor import UNKNOWN, Predictor
from .ratings import Ratings
from .threads import Workers

# Marks a dataclass field that is rebuilt on loading rather than saved.
DERIVED = {"derived": True}


@dataclass(frozen=True)
class Job:
    """All that a mode needs in order to fit. `report` takes a stage and the share done."""

    ratings: Ratings
    features: Features
    options: Options
    rng: np.random.Generator
    workers: Workers
    report: Callable[[str, float], None] = lambda stage, done: None


@dataclass(frozen=True)
class Model(Predictor):
    """A fitted mode, whose interactions are block averages.

    `column_weights` is the learned weight of each column of the feature table.
    """

    column_weights: Array

    @abstractmethod
    def interaction_grid(self, users: Array, items: Array) -> Array:
        """Return the interactions as users × items."""

    @abstractmethod
    def influences(self, user: int, item: int) -> Array:
        """Return what each of the user's own ratings adds to the interaction."""

    @abstractmethod
    def _placing_users(self, users: Array, rows: Ratings, workers: Workers) -> Self:
        """Finish `with_users`, given all the ratings of `users`."""

    @abstractmethod
    def _placing_items(self, items: Array, features: Features) -> Self:
        """Finish `with_items`."""

    def estimate_grid(self, users: Array, items: Array) -> Array:
        """Return what `estimates` would for users × items. Only users may be unknown."""
        known, scorable = users != UNKNOWN, self.scorable[items]
        user, item, features = self.baseline.parts(users[:, None], items)
        estimates = self.baseline.mean + user * known[:, None]
        estimates += item
        estimates += features
        if known.any() and scorable.any():
            at = slice(None) if known.all() and scorable.all() else np.ix_(known, scorable)
            interactions = self.interaction_grid(users[known], items[scorable])
            interactions[np.isnan(interactions)] = 0
            estimates[at] += interactions
        return estimates

    def with_users(self, newer: Ratings, workers: Workers) -> Self:
        """Take in more ratings. Only their users' predictions change."""
        ratings, users = self.ratings.updated(newer), np.flatnonzero(newer.user_counts)
        rows = ratings.of_users(users)
        grown = replace(self, ratings=ratings, baseline=self.baseline.with_users(users, rows))
        return grown._placing_users(users, rows, workers)

    def with_items(self, items: Array, features: Features, workers: Workers) -> Self:
        """Take in items that the fit had no ratings of, with one row of `features` each."""
        featured = with_rows(self.featured, items, features.present)
        ratings = replace(self.ratings, n_items=len(featured))
        baseline = self.baseline.with_items(items, features)
        grown = replace(self, ratings=ratings, baseline=baseline, featured=featured)
        grown = grown._placing_items(items, features)
        if items.min() >= self.ratings.n_items:
            return grown
        # Users who were added earlier may have rated these items while they had no features.
        raters = np.isin(ratings.items, items)
        return grown.with_users(ratings.where(raters), workers) if raters.any() else grown

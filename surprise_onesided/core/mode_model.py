"""What the three modes have in common: folding in users and items without a refit."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .features import Features
from .numerics.arrays import Array, with_rows
from .numerics.threads import Workers
from .rating_model import RatingModel
from .ratings import Ratings


@dataclass(frozen=True)
class ModeModel(RatingModel):
    """A fitted mode, whose interactions are block averages.

    `column_weights` is the learned weight of each column of the feature table.
    """

    column_weights: Array

    @abstractmethod
    def influences(self, user: int, item: int) -> Array:
        """Return what each of the user's own ratings adds to the interaction."""

    @abstractmethod
    def _fold_in_users(self, users: Array, rows: Ratings, workers: Workers) -> Self:
        """Finish `with_users`, given all the ratings of `users`."""

    @abstractmethod
    def _fold_in_items(self, items: Array, features: Features) -> Self:
        """Finish `with_items`."""

    def with_users(self, newer: Ratings, workers: Workers) -> Self:
        """Take in more ratings. Only their users' predictions change."""
        ratings, users = self.ratings.updated(newer), np.flatnonzero(newer.user_counts)
        rows = ratings.of_users(users)
        grown = replace(self, ratings=ratings, biases=self.biases.with_users(users, rows))
        return grown._fold_in_users(users, rows, workers)

    def with_items(self, items: Array, features: Features, workers: Workers) -> Self:
        """Take in items that the fit had no ratings of, with one row of `features` each."""
        has_features = with_rows(self.has_features, items, features.present)
        ratings = replace(self.ratings, n_items=len(has_features))
        biases = self.biases.with_items(items, features)
        grown = replace(self, ratings=ratings, biases=biases, has_features=has_features)
        grown = grown._fold_in_items(items, features)
        if items.min() >= self.ratings.n_items:
            return grown
        # Users who were added earlier may have rated these items while they had no features.
        raters = np.isin(ratings.items, items)
        return grown.with_users(ratings.where(raters), workers) if raters.any() else grown

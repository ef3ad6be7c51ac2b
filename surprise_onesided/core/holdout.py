"""The splits of the training data on which every mode chooses its options."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .ratings import Ratings

FOLDS = 10
_MOST_RATINGS = 1_500_000
# Small data gives noisy errors, so it is split several times.
_WANTED_HELD_OUT = 4000
# Where the error is flat around its least, the first splits with this many will do for a choice.
FEW_HELD_OUT = 800
_MOST_SPLITS = 5
_FEWEST_RATINGS = 30


@dataclass(frozen=True)
class Holdout:
    """`cold` has every rating of some items, and `warm` some ratings of the others.

    Those of users who have no rating left in `train` are in `strangers` instead.
    """

    train: Ratings
    warm: Ratings
    cold: Ratings
    strangers: Ratings


def n_splits(ratings: Ratings, wanted: int = _WANTED_HELD_OUT, most: int = _MOST_SPLITS) -> int:
    """Return how many splits it takes to hold out about `wanted` ratings of rated items."""
    return min(-(-wanted * FOLDS // max(len(ratings), 1)), most)


def holdouts(
    ratings: Ratings, hold_items: bool, rng: np.random.Generator, count: int | None = None
) -> Iterator[Holdout]:
    """Yield splits that hold out different tenths: `count` of them, or else `n_splits`.

    Very few ratings give none.
    """
    if len(ratings) < _FEWEST_RATINGS:
        return
    if len(ratings) > _MOST_RATINGS:
        ratings = ratings.of_users(
            np.flatnonzero(rng.random(ratings.n_users) * len(ratings) < _MOST_RATINGS)
        )
    rating_folds = rng.integers(FOLDS, size=len(ratings), dtype=np.uint8)
    # Dealing the items out by popularity gives every fold a like share of the ratings.
    by_count = np.lexsort((rng.random(ratings.n_items), -ratings.item_counts))
    item_folds = np.empty(ratings.n_items, np.uint8)
    item_folds[by_count] = (FOLDS - 1 - np.arange(ratings.n_items) + FOLDS // 2) % FOLDS
    for fold in range(count or n_splits(ratings)):
        cold = (item_folds == fold)[ratings.items] & hold_items
        warm = (rating_folds == fold) & ~cold
        train = ratings.where(~cold & ~warm)
        if len(train):
            known = train.user_counts[ratings.users] > 0
            rated = train.item_counts[ratings.items] > 0
            yield Holdout(
                train,
                ratings.where(warm & known & rated),
                ratings.where(cold & known),
                ratings.where(~known),
            )

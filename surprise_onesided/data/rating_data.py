"""Between Surprise's containers or a DataFrame, and the core's rating matrix."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from surprise import Dataset, Reader, Trainset
from surprise.dataset import DatasetAutoFolds

from ..core.arrays import Array
from ..core.ratings import Ratings
from ..messages import shown, some, warn
from .frames import as_pandas
from .ids import IdIndex, plain_ids
from .names import find_column

Scale = tuple[float, float]
ROLES = ("user", "item", "rating")


class FrameDataset(DatasetAutoFolds):  # type: ignore[misc]
    """A Surprise dataset that makes its tuple per rating only once something asks for them.

    `df` has the columns user, item and rating.
    """

    def __init__(self, frame: pd.DataFrame, scale: Scale) -> None:
        Dataset.__init__(self, Reader(rating_scale=scale))
        self.has_been_split = False
        self.df = frame

    @cached_property
    def raw_ratings(self) -> list[tuple[Any, Any, float, None]]:
        users, items, values = (self.df[role].tolist() for role in ROLES)
        return list(zip(users, items, values, [None] * len(values), strict=True))


@dataclass(frozen=True)
class RatingData:
    users: IdIndex
    items: IdIndex
    ratings: Ratings
    scale: Scale


def rating_data(source: Any, scale: Scale | None = None) -> RatingData:
    """Convert a Trainset, or a DataFrame of user, item and rating."""
    if isinstance(source, Trainset):
        (user_ids, users), (item_ids, items), values = _from_trainset(source)
        scale = source.rating_scale if scale is None else scale
    else:
        (user_ids, users), (item_ids, items), values = _from_frame(source)
    if not len(values):
        raise ValueError(
            "There are no ratings to learn from. Check how they were loaded and split."
        )
    if not np.isfinite(values).all():
        bad = np.flatnonzero(~np.isfinite(values))
        raise ValueError(
            f"{len(bad):,} ratings are not finite numbers, such as {values[bad[0]]} from user "
            f"{shown(user_ids[users[bad[0]]])} for item {shown(item_ids[items[bad[0]]])}. Drop "
            "those rows."
        )
    (user_index, user_at), (item_index, item_at) = IdIndex.of(user_ids), IdIndex.of(item_ids)
    shape = len(user_index), len(item_index)
    ratings = Ratings.from_triples(user_at[users], item_at[items], values, shape)
    if scale is None:
        return RatingData(
            user_index, item_index, ratings, (float(values.min()), float(values.max()))
        )
    low, high = checked_scale(scale)
    if outside := np.count_nonzero((values < low) | (values > high)):
        warn(
            f"{outside:,} ratings lie outside the rating scale ({low:g}, {high:g}), to which "
            "predictions "
            f"are clipped; they range from {values.min():g} to {values.max():g}. Correct them or "
            "rating_scale."
        )
    return RatingData(user_index, item_index, ratings, (low, high))


def checked_scale(scale: Any) -> Scale:
    try:
        low, high = map(float, scale)
    except (TypeError, ValueError):
        low = high = np.nan
    if not low <= high:
        raise ValueError(f"rating_scale must be (lowest, highest), not {shown(scale)}.")
    return low, high


def to_trainset(users: IdIndex, items: IdIndex, ratings: Ratings, scale: Scale) -> Trainset:
    """Build Surprise's Trainset, which has only the items that were rated."""
    rated = np.flatnonzero(ratings.item_counts)
    inner = np.cumsum(ratings.item_counts > 0) - 1
    by_user, by_item = defaultdict(list), defaultdict(list)
    for user, item, value in zip(
        ratings.users.tolist(), inner[ratings.items].tolist(), ratings.values.tolist(), strict=True
    ):
        by_user[user].append((item, value))
        by_item[item].append((user, value))
    user_ids, item_ids = (
        {raw: k for k, raw in enumerate(ids)} for ids in (users.raw, items.take(rated))
    )
    return Trainset(
        by_user, by_item, len(users), len(rated), len(ratings), scale, user_ids, item_ids
    )


_Coded = tuple[list[Any], Array]


def _from_trainset(trainset: Trainset) -> tuple[_Coded, _Coded, Array]:
    rows = [trainset.ur.get(user, ()) for user in trainset.all_users()]
    flat = np.fromiter(chain.from_iterable(chain.from_iterable(rows)), np.float64)
    users = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
    user_ids = plain_ids(map(trainset.to_raw_uid, trainset.all_users()), "a user")
    item_ids = plain_ids(map(trainset.to_raw_iid, trainset.all_items()), "an item")
    return (user_ids, users), (item_ids, flat[::2].astype(np.int64)), flat[1::2]


def _from_frame(source: Any) -> tuple[_Coded, _Coded, Array]:
    frame = as_pandas(source)
    if frame is None:
        cure = " Call its build_full_trainset()." if isinstance(source, Dataset) else ""
        raise TypeError(
            "Ratings must be a Surprise Trainset or a DataFrame of user, item and rating, "
            f"not {type(source).__name__}.{cure}"
        )
    columns = list(frame.columns)
    found = [find_column(columns, role) for role in ROLES]
    # As in Surprise, three columns are taken in order, unless a name says otherwise.
    if len(columns) == 3 and all(
        name in (None, column) for name, column in zip(found, columns, strict=True)
    ):
        found = columns
    if None in found:
        raise ValueError(
            f"Cannot tell the {ROLES[found.index(None)]} column among {some(columns, 12)}. "
            "Name the columns 'user', 'item' and 'rating'."
        )
    try:
        values = frame[found[2]].to_numpy(np.float64, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(f"The ratings in column {found[2]!r} must be numbers: {error}") from None
    return _coded(frame[found[0]], "a user"), _coded(frame[found[1]], "an item"), values


def _coded(column: "pd.Series[Any]", what: str) -> _Coded:
    codes, ids = pd.factorize(column, use_na_sentinel=False)
    return plain_ids(ids, what), codes

"""The ranker's input: pairs of user and item, with or without ratings and times."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from surprise import Trainset

from ..core.numerics.arrays import Array
from ..support.messages import shown, warn
from .names import find_column, usual_columns
from .rating_data import (
    ROLES,
    Scale,
    Triples,
    find_roles,
    from_frame,
    from_trainset,
    required_frame,
)
from .timestamps import DoubtfulDateError, seconds


class Interactions(NamedTuple):
    """Rows as they came. Without ratings every value is 1, and `scale` is a Trainset's."""

    triples: Triples
    has_ratings: bool
    times: Array | None
    scale: Scale | None


def interactions_of(source: Any) -> Interactions:
    """Take a Trainset, or a DataFrame of user and item with optional rating and timestamp."""
    if isinstance(source, Trainset):
        return Interactions(
            from_trainset(source), True, getattr(source, "timestamps", None), source.rating_scale
        )
    frame = required_frame(source)
    names = {role: name for name, role in interaction_roles(frame).items()}
    times = _times(frame[names["timestamp"]]) if "timestamp" in names else None
    triples = from_frame(frame, names["user"], names["item"], names.get("rating"))
    return Interactions(triples, "rating" in names, times, None)


def interaction_roles(frame: pd.DataFrame) -> dict[Any, str]:
    """Return the columns that count, each with its role."""
    time = find_column(list(frame.columns), "timestamp")
    user, item, rating = find_roles(
        frame.drop(columns=[] if time is None else [time]), rating_needed=False
    )
    ids_are_named = all(
        usual_columns([name], role) for name, role in zip((user, item), ROLES, strict=False)
    )
    if rating is not None and ids_are_named and not usual_columns([rating], "rating"):
        warn(
            f"The column {rating!r} is ignored, and each row counts as a click. If it holds "
            "ratings or times, name it 'rating' or 'timestamp'; if not, drop it."
        )
        rating = None
    found = zip((user, item, rating, time), (*ROLES, "timestamp"), strict=True)
    return {name: role for name, role in found if name is not None}


def _times(column: "pd.Series[Any]") -> Array:
    try:
        times = seconds(column)
    except DoubtfulDateError as error:
        raise ValueError(
            f"In column {column.name!r}, {error} Convert it with pandas.to_datetime."
        ) from None
    if len(unread := np.flatnonzero(np.isnan(times))):
        raise ValueError(
            f"{len(unread):,} cells of column {column.name!r} are no times, such as "
            f"{shown(column.iloc[unread[0]])}. Correct them, or drop those rows or the column."
        )
    return times

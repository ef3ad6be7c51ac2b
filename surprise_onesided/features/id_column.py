"""Telling where a DataFrame of features keeps its ids."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.scorer import UNKNOWN
from ..data.frames import GUESSED_ID
from ..data.ids import IdIndex
from ..data.names import ID_ROLES, ROW_NUMBER_NAMES, find_column, plain, usual_columns
from ..support.messages import some
from .owners import Owner


def locate_ids(
    frame: pd.DataFrame, id_column: str | None, rated: IdIndex | None, owner: Owner
) -> tuple[Any, pd.DataFrame, str | None]:
    """Return the ids, the table without them, and the name of their column."""
    if id_column is not None and id_column not in frame.columns and frame.index.name == id_column:
        return frame.index, frame, None
    if id_column is not None:
        column = find_column(list(frame.columns), "id", id_column)
    elif rated is not None and is_anonymous(frame.index):
        column = _rival_of_row_numbers(frame, rated, owner)
    elif rated is not None and frame.index.name == owner.name and GUESSED_ID in frame.attrs:
        column = _rival_of_guess(frame, rated, owner)
        if column is not None and frame.attrs[GUESSED_ID] not in frame.columns:
            frame = frame.reset_index(names=frame.attrs[GUESSED_ID])
    else:
        column = None
    if column is None:
        return frame.index, frame, None
    return frame[column], frame.drop(columns=column), str(column)


def is_anonymous(index: "pd.Index[Any]") -> bool:
    """Whether nothing says that these integers are ids."""
    return index.dtype.kind in "iu" and plain(index.name or "") in ROW_NUMBER_NAMES


def _coverage(
    frame: pd.DataFrame, rated: IdIndex, named: list[Any], unless_whole: bool = False
) -> tuple[int, dict[Any, int]]:
    """Return how many rated ids the index has, and how many each column that could hold ids."""

    def covered(ids: Any) -> int:
        positions = rated.positions(ids.dropna().tolist())
        return len(np.unique(positions[positions != UNKNOWN]))

    by_index = covered(frame.index)
    if unless_whole and by_index == len(rated):
        return by_index, {}
    candidates = (
        (name, column) for name, column in frame.items() if _could_be_ids(column, name in named)
    )
    return by_index, {name: covered(column) for name, column in candidates}


def _rival_of_guess(frame: pd.DataFrame, rated: IdIndex, owner: Owner) -> Any:
    """Return the column that matches the ratings better than the one that a reader took."""
    named = usual_columns(list(frame.columns), ID_ROLES[owner.name])
    by_index, coverage = _coverage(frame, rated, named, unless_whole=True)
    guess_is_named = bool(usual_columns([frame.attrs[GUESSED_ID]], ID_ROLES[owner.name]))
    better = [name for name in named if coverage.get(name, 0) > by_index]
    if not (better or (guess_is_named and by_index)):
        # A measurement can match ids by chance, but hardly most of them.
        better = [
            name for name, count in coverage.items() if count > max(2 * by_index, len(rated) / 2)
        ]
    return max(better, key=coverage.__getitem__, default=None)


def _rival_of_row_numbers(frame: pd.DataFrame, rated: IdIndex, owner: Owner) -> Any:
    """Return the column that holds the ids, if the index may only be counting rows."""
    named = usual_columns(list(frame.columns), ID_ROLES[owner.name])
    by_index, coverage = _coverage(frame, rated, named)
    if best := [name for name in named if coverage.get(name)]:
        column = max(best, key=coverage.__getitem__)
        if _counts_rows(frame) or coverage[column] >= by_index:
            return column
    # Row numbers can match a few ids that the true column lacks, hence the slack.
    rivals = [name for name, count in coverage.items() if count and count >= 0.9 * by_index]
    if not rivals:
        # An id column that matches nothing is a fault to report, not a reason to count rows.
        return named[0] if named and named[0] in coverage and _counts_rows(frame) else None
    best_rival = max(rivals, key=coverage.__getitem__)
    if frame[best_rival].tolist() == frame.index.tolist() or coverage[best_rival] > 2 * by_index:
        return best_rival
    if best_rival == frame.columns[0] and _counts_rows(frame):
        return best_rival
    raise ValueError(
        f"The {owner.name} ids could be the table's unnamed index or the column {some(rivals)}. "
        f"Pass {owner.id_option}={best_rival!r}, or name the index if it holds them: "
        f"table.rename_axis({owner.name!r})."
    )


def _counts_rows(frame: pd.DataFrame) -> bool:
    """Whether the index looks like row numbers, perhaps sorted or filtered since."""
    return bool(len(frame)) and frame.index.min() >= 0 and frame.index.max() < 2 * len(frame)


def _could_be_ids(column: "pd.Series[Any]", named: bool) -> bool:
    filled = column.dropna()
    if not len(filled) or not all(
        map(pd.api.types.is_hashable, filled.tolist() if filled.dtype.kind in "OV" else ())
    ):
        return False
    if filled.dtype.kind == "b" or (
        filled.dtype.kind == "f"
        and (filled.to_numpy(np.float64) != np.floor(filled.to_numpy(np.float64))).any()
    ):
        return False
    return named or filled.nunique() >= 0.9 * len(column)

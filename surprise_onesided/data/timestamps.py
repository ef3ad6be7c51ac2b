"""Times in any spelling, as seconds since 1970."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.numerics.arrays import Array
from ..support.messages import shown
from . import cells

# In seconds this is the year 5138, so a larger number counts in a finer unit.
_MOST_SECONDS = 1e11
_EPOCH = pd.Timestamp(0)


class DoubtfulDateError(ValueError):
    """No date tells whether days or months come first. `args[0]` is one in doubt."""

    def __str__(self) -> str:
        return f"the date {shown(self.args[0])} could be day first or month first."


def seconds(column: "pd.Series[Any]", day_first: bool | None = None) -> Array:
    """Return each time as seconds, and NaN for a cell that is no time.

    Numbers may be seconds, a finer unit, dates like 20240131, or just a running count.
    """
    if column.dtype.kind == "M":
        moments = pd.to_datetime(column, utc=True).dt.tz_localize(None)
        return (moments - _EPOCH).dt.total_seconds().to_numpy(np.float64, na_value=np.nan)
    if column.dtype.kind in "iuf":
        return _from_numbers(column.to_numpy(np.float64, na_value=np.nan))
    codes, distinct = pd.factorize(column)
    values = pd.Series([*distinct.tolist(), None], dtype=object)  # A missing cell's code is -1.
    if pd.api.types.infer_dtype(values) in ("date", "datetime"):
        return seconds(pd.to_datetime(values, utc=True))[codes]
    found = _from_numbers(pd.to_numeric(values, errors="coerce").to_numpy(np.float64))
    if len(unread := np.flatnonzero(np.isnan(found[:-1]))):
        found[unread] = _from_texts([str(text).strip() for text in values[unread]], day_first)
    return found[codes]


def look_like_times(values: Array) -> bool:
    """Whether these numbers are all moments between 1973 and 2096, or dates like 20240131."""
    low, high = values.min(), values.max()
    return _are_compact_dates(values) or any(
        1e8 * unit <= low and high <= 4e9 * unit for unit in (1, 1e3, 1e6, 1e9)
    )


def _from_numbers(values: Array) -> Array:
    values = np.where(np.isfinite(values), values, np.nan)
    filled = values[~np.isnan(values)]
    if len(filled) and _are_compact_dates(filled):
        codes, days = pd.factorize(values)
        dates = pd.to_datetime(
            pd.Series([*map("{:.0f}".format, days), None]), format="%Y%m%d", errors="coerce"
        )
        return seconds(dates)[codes]
    while (finer := np.abs(values) > _MOST_SECONDS).any():
        values[finer] /= 1000
    return values


def _are_compact_dates(values: Array) -> bool:
    if not 19_000_101 <= values.min() <= values.max() <= 21_001_231:
        return False
    months, days = values // 100 % 100, values % 100
    return bool(((months >= 1) & (months <= 12) & (days >= 1) & (days <= 31)).all())


def _from_texts(texts: list[str], day_first: bool | None) -> Array:
    # Amazon's reviews have "09 13, 2009".
    texts = [cells.AMAZON_DATE.sub(r"\3-\1-\2", text) for text in texts]
    texts = [text if cells.is_date(text) else "" for text in texts]
    if day_first is None:
        day_first, doubtful = cells.date_order(texts)
        if day_first is None:
            raise DoubtfulDateError(doubtful)
    return seconds(cells.dates(texts, day_first))

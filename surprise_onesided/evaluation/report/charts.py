"""The geometry of the report's plots. Positions are in percent, so a plot fits any screen."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ..plots.figures import BLUE, GREEN, ORANGE, PURPLE, VERMILION

_COLOURS = (VERMILION, BLUE, GREEN, PURPLE, ORANGE)
_MOST_STEPS = 7
# The share of a band's width over which its series are spread, so that their intervals stay apart.
_SPREAD = 0.4


class Mark(NamedTuple):
    """A value, and where it and the ends of its interval lie along an axis."""

    value: float
    at: float
    low: float
    high: float


@dataclass(frozen=True)
class Axis:
    """A range between round numbers."""

    ticks: list[float]

    @classmethod
    def around(cls, intervals: pd.DataFrame, from_zero: bool) -> Self:
        """Return an axis that holds every value, low and high."""
        values = intervals.to_numpy(float)
        values = values[np.isfinite(values)]
        low, high = 0 if from_zero else values.min(initial=np.inf), values.max(initial=0)
        low = min(low, high)
        least_step = (high - low or 1) / (_MOST_STEPS - 1)
        power = 10 ** np.floor(np.log10(least_step))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least_step)
        first = np.floor(low / step)
        last = max(np.ceil(high / step), first + 1)
        return cls((np.arange(first, last + 1) * step).tolist())

    def percent(self, value: float) -> float:
        return round(100 * (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0]), 2)

    def mark(self, interval: "pd.Series[float]") -> Mark:
        value, low, high = interval[["value", "low", "high"]].fillna(interval["value"])
        return Mark(value, *map(self.percent, (value, low, high)))


class DotPlot(NamedTuple):
    """A row for each algorithm."""

    axis: Axis
    marks: dict[str, Mark]


class Series(NamedTuple):
    """One algorithm's marks, by their position across the plot."""

    name: str
    colour: str
    marks: dict[float, Mark]


class BandPlot(NamedTuple):
    """A column for each band of items."""

    axis: Axis
    bands: list[str]
    series: list[Series]


def dot_plot(intervals: pd.DataFrame, from_zero: bool) -> DotPlot:
    """Take value, low and high by algorithm."""
    axis = Axis.around(intervals, from_zero)
    rows = intervals.dropna(subset="value").iterrows()
    return DotPlot(axis, {str(name): axis.mark(row) for name, row in rows})


def band_plot(by_band: dict[str, pd.DataFrame], names: list[str], from_zero: bool) -> BandPlot:
    """Take each band's value, low and high by algorithm, and the algorithms to draw."""
    tables = [table.reindex(names).dropna(subset="value") for table in by_band.values()]
    axis, series = Axis.around(pd.concat(tables), from_zero), []
    for number, (name, colour) in enumerate(zip(names, _COLOURS, strict=False)):
        within_band = 0.5 + _SPREAD * ((number + 0.5) / len(names) - 0.5)
        marks = {
            round(100 * (band + within_band) / len(tables), 2): axis.mark(table.loc[name])
            for band, table in enumerate(tables)
            if name in table.index
        }
        series.append(Series(name, colour, marks))
    return BandPlot(axis, list(by_band), series)

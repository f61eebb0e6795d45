"""Runs of local days, and series as tables with a row for each of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from headrace.arrays import Floats, Ints
from headrace.clock import day_start, local_day
from headrace.errors import InputError
from headrace.series.resample import period_means
from headrace.series.store import is_daily

Series: TypeAlias = Mapping[str, "pd.Series[float]"]
YEAR_DAYS = 365.25
SUNDAY = 6
_FIXED_HOLIDAYS = ((1, 1), (5, 1), (12, 25), (12, 26))
_DAYS_AFTER_EASTER = (-2, 1, 39, 50)  # Good Friday, Easter Monday, Ascension Day, Whit Monday.


@dataclass(frozen=True)
class Days:
    """Local days cut into periods. A period's slot is its place on the wall clock, whatever the day's length."""

    first: date
    count: int
    timezone: str
    minutes: int = 60

    @property
    def slots(self) -> int:
        return 24 * 60 // self.minutes

    @property
    def end(self) -> date:
        """The day after the last."""
        return self.first + timedelta(self.count)

    @cached_property
    def time(self) -> pd.DatetimeIndex:
        """(periods,): each period's start in UTC."""
        start, end = day_start(self.first, self.timezone), day_start(self.end, self.timezone)
        return pd.date_range(start, end, freq=f"{self.minutes}min", unit="us")[:-1]

    @cached_property
    def cell(self) -> Ints:
        """(periods,): each period's place in a flattened (days, slots) table."""
        clock = self.time.tz_convert(self.timezone).tz_localize(None) - pd.Timestamp(self.first)
        return np.asarray(clock // pd.Timedelta(minutes=self.minutes), dtype=np.intp)

    @cached_property
    def day(self) -> Ints:
        """(periods,): each period's day, counted from the first."""
        return self.cell // self.slots

    @property
    def ordinals(self) -> Ints:
        """(days,): as `date.toordinal`."""
        return self.first.toordinal() + np.arange(self.count)

    @cached_property
    def weekdays(self) -> Ints:
        """(days,): 0 for Monday. The holidays that most of western Europe shares count as Sundays."""
        holidays = []
        for year in range(self.first.year, self.end.year + 1):
            easter = (pd.Timestamp(year, 1, 1) + pd.offsets.Easter()).toordinal()
            holidays += [date(year, *fixed).toordinal() for fixed in _FIXED_HOLIDAYS]
            holidays += [easter + after for after in _DAYS_AFTER_EASTER]
        return np.where(np.isin(self.ordinals, holidays), SUNDAY, (self.ordinals - 1) % 7)

    def means(self, series: "pd.Series[float]") -> Floats:
        """(periods,): a series' mean in each period, or NaN where it has none."""
        if not is_daily(series) and len(self.time):
            series = series.loc[self.time[0] - pd.Timedelta(days=2) :]
        if series.empty:
            return np.full(len(self.time), np.nan)
        return period_means(series, self.time, self.minutes, self.timezone)

    def fold(self, values: Floats) -> Floats:
        """From (periods,) to (days, slots). An hour that comes twice is averaged, and a skipped one interpolated."""
        size = self.count * self.slots
        met = np.flatnonzero(repeats := np.bincount(self.cell, minlength=size))
        table = np.interp(np.arange(size), met, np.bincount(self.cell, values, size)[met] / repeats[met])
        return table.reshape(self.count, self.slots)

    def unfold(self, table: Floats) -> Floats:
        """From (..., days, slots) to (..., periods)."""
        return table.reshape(*table.shape[:-2], -1)[..., self.cell]

    def day_means(self, values: Floats) -> Floats:
        """From (periods,) to (days,)."""
        return np.bincount(self.day, values, self.count) / np.bincount(self.day, minlength=self.count)


def named(series: Series, key: str, name: str) -> "pd.Series[float]":
    """The series that a key of the case file names."""
    if name not in series or series[name].empty:
        raise InputError(f"{key} names the series {name!r}, which was not read. List it under `series` and ingest it.")
    return series[name]


def first_day(series: "pd.Series[float]", timezone: str) -> date:
    """The local day of a series' first value."""
    start = pd.Timestamp(series.index[0])
    return start.date() if is_daily(series) else local_day(start, timezone)


def daily_means(series: "pd.Series[float]", days: Days) -> Floats:
    """(days,): a series' mean on each day, or NaN where it does not cover the day."""
    if is_daily(series):
        dates = pd.date_range(days.first, periods=days.count)
        return np.asarray(series.reindex(dates), dtype=np.float64)
    return days.day_means(days.means(series))


def season_distance(ordinals: Ints | Floats, ordinal: Ints | Floats | float) -> Floats:
    """Days between two times of the year, from 0 to half a year."""
    apart = ordinals - ordinal
    return np.asarray(np.abs(apart - YEAR_DAYS * np.rint(apart / YEAR_DAYS)), dtype=np.float64)


def seasonal_mean(
    ordinals: Ints, values: Floats, width_days: float, wanted: Ints, half_life_years: float = np.inf
) -> Floats:
    """(wanted,): the mean of daily values at each wanted day's time of year, under a Gaussian kernel of that width.

    A season that is not on record gets the mean of the whole record. Values count half for each half-life of age.
    """
    known, places = ~np.isnan(values), np.arange(365)
    place = _place_in_year(ordinals[known])
    apart = np.minimum(np.abs(places - places[:, None]), 365 - np.abs(places - places[:, None]))
    kernel = np.exp(-0.5 * (apart / width_days) ** 2) + 1e-7
    weight = 0.5 ** ((ordinals[-1] - ordinals[known]) / YEAR_DAYS / half_life_years)
    total, count = np.bincount(place, weight * values[known], 365), np.bincount(place, weight, 365)
    return np.asarray(((kernel * total).sum(axis=1) / (kernel * count).sum(axis=1))[_place_in_year(wanted)])


def _place_in_year(ordinals: Ints) -> Ints:
    return (ordinals % YEAR_DAYS * 365 / YEAR_DAYS).astype(np.intp)


def trailing_mean(values: Floats, days: int) -> Floats:
    """Along the first axis, the mean of each row and those before it, `days` in all or as many as there are."""
    total = values.cumsum(axis=0)
    total[days:] -= total[:-days].copy()
    return np.asarray((total.T / np.minimum(np.arange(len(values)) + 1, days)).T)


def fading_mean(values: Floats, half_life_days: float) -> Floats:
    """(days,): the mean of each value and those before it, whose weights halve in so many days."""
    return np.asarray(pd.Series(values).ewm(halflife=half_life_days).mean(), dtype=np.float64)

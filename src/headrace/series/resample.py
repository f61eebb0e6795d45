"""A series' mean over other periods: hours from quarters, quarters from hours, either from local days."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.errors import InputError
from headrace.series.reading.times.intervals import Seconds, describe, disagree, lengths, seconds_of, to_utc
from headrace.series.store import is_daily


def to_periods(
    series: "pd.Series[float]", starts: Sequence[datetime] | pd.DatetimeIndex, minutes: int, timezone: str
) -> Floats:
    """The series' mean in each period of `minutes`, shape (len(starts),). It must cover them all."""
    means = period_means(series, starts, minutes, timezone)
    if len(missing := np.flatnonzero(np.isnan(means))):
        first, last = (describe(int(starts[int(i)].timestamp()), daily=False) for i in missing[[0, -1]])
        raise InputError(
            f"The series {series.name!r} has no value, or two that differ, for {len(missing):,} of the periods from "
            f"{first} to {last}. Add or correct them in its file."
        )
    return means


def period_means(
    series: "pd.Series[float]", starts: Sequence[datetime] | pd.DatetimeIndex, minutes: int | Floats, timezone: str
) -> Floats:
    """The time-weighted mean in each period, or NaN where the series does not cover all of it.

    `minutes` is one length, or one for each period. A daily value holds throughout its local day in `timezone`.
    """
    begin = seconds_of(pd.DatetimeIndex(pd.to_datetime(starts, utc=True)))
    end = begin + np.rint(np.asarray(minutes) * 60).astype(np.int64)
    opens, closes, values = _intervals(series, timezone)
    first, after = np.searchsorted(closes, begin, side="right"), np.searchsorted(opens, end)
    # Each period sums its own pieces. Differences of a running sum would carry round-off from unrelated rows.
    count = np.maximum(after - first, 0)
    period = np.repeat(np.arange(len(begin)), count)
    piece = np.arange(count.sum()) + np.repeat(first - (np.cumsum(count) - count), count)
    overlap = np.minimum(closes[piece], end[period]) - np.maximum(opens[piece], begin[period])
    covered = np.bincount(period, overlap, len(begin)) == end - begin
    return np.where(covered, np.bincount(period, values[piece] * (overlap / (end - begin)[period]), len(begin)), np.nan)


def _intervals(series: "pd.Series[float]", timezone: str) -> tuple[Seconds, Seconds, Floats]:
    """Each interval's start and end in UTC, and its value: NaN where repeated rows disagree."""
    known = series.dropna()
    given = np.asarray(known, dtype=np.float64)
    opens, first, row = np.unique(seconds_of(known.index), return_index=True, return_inverse=True)
    values = given[first]
    values[row[disagree(given, values[row])]] = np.nan
    closes = opens + lengths(opens, daily=is_daily(series))
    if is_daily(series):
        return to_utc(opens, timezone), to_utc(closes, timezone), values
    return opens, closes, values

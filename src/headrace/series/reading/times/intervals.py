"""How long each value of a series lasts. Files give starts, and the resolution may change along them.

Times and lengths here are whole seconds since 1970: in UTC, or for a daily series on a clock whose days are all alike.
"""

from datetime import date, datetime, timedelta
from typing import TypeAlias
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from headrace.arrays import Floats
from headrace.clock import format_time

Seconds: TypeAlias = NDArray[np.int64]

HOUR = 3600
DAY = 24 * HOUR


def seconds_of(index: "pd.Index[pd.Timestamp]") -> Seconds:
    return np.asarray(pd.DatetimeIndex(index).as_unit("s").to_numpy(dtype="datetime64[s]")).astype(np.int64)


def index_of(seconds: Seconds, *, daily: bool) -> pd.DatetimeIndex:
    index = pd.DatetimeIndex((np.asarray(seconds, dtype=np.int64) * 1_000_000).view("datetime64[us]"), copy=False)
    return index if daily else index.tz_localize("UTC")


def on_clock(moment: datetime, timezone: str, *, daily: bool) -> int:
    """A time in the seconds of a daily series, or of any other."""
    offset = moment.astimezone(ZoneInfo(timezone)).utcoffset() if daily else None
    return int(moment.timestamp() + (offset.total_seconds() if offset else 0))


def to_utc(days: Seconds, timezone: str) -> Seconds:
    """The UTC times at which local days begin."""
    first = np.ones(len(days), dtype=bool)
    return seconds_of(index_of(days, daily=True).tz_localize(timezone, ambiguous=first, nonexistent="shift_forward"))


def describe(second: int, *, daily: bool) -> str:
    if daily:
        return (date(1970, 1, 1) + timedelta(int(second) // DAY)).isoformat()
    return format_time(pd.Timestamp(int(second), unit="s", tz="UTC"))


def distinct(seconds: Seconds) -> Seconds:
    """The times in rising order, each once. Most files have them so already."""
    if (seconds[1:] > seconds[:-1]).all():
        return seconds
    ordered = np.sort(seconds, kind="stable")
    return np.asarray(ordered[np.append(True, ordered[1:] != ordered[:-1])])


def disagree(values: Floats, others: Floats) -> NDArray[np.bool_]:
    """Where two values for one time differ by more than round-off, even that of single precision."""
    return ~np.isclose(values, others, rtol=1e-6, atol=0)


def lengths(starts: Seconds, *, daily: bool) -> Seconds:
    """The length of each interval, given rising starts. Where it falls short of the next start, there is a gap.

    A spacing counts as the resolution once it repeats for a while, and a finer one counts at once.
    """
    spacing = np.diff(starts)
    if not len(spacing):
        return np.full(len(starts), DAY if daily else HOUR, dtype=np.int64)
    firsts = np.flatnonzero(np.diff(spacing, prepend=0))
    steps, repeats = spacing[firsts], np.diff(firsts, append=len(spacing))
    settled = repeats >= np.where(steps <= (DAY if daily else HOUR), 6, 24)
    settled |= steps == steps.min()
    if not daily and steps[0] == HOUR and (starts[0] % HOUR == 0) and repeats[0] > 1:
        settled[0] = True
    latest = np.maximum.accumulate(np.where(settled, np.arange(len(steps)), settled.argmax()))
    length = np.minimum(spacing, np.repeat(steps[latest], repeats))
    return np.append(length, length[-1])


def product_lengths(starts: Seconds, *, daily: bool) -> Seconds:
    """As `lengths`, for prices of periods that grow along a curve: days, then weeks, months, quarters and years.

    A value lasts until the next, unless the spacing on both sides of it is much finer.
    """
    spacing = np.diff(starts)
    if len(spacing) < 1:
        return lengths(starts, daily=daily)
    before, after = np.append(spacing[0], spacing[:-1]), np.append(spacing[1:], spacing[-1])
    length = np.where(spacing > 1.5 * np.maximum(before, after), before, spacing)
    last = int(length[-1])
    if months := round(last / (30.44 * DAY)) if last >= 28 * DAY - HOUR else 0:
        noon = pd.Timestamp(int(starts[-1]) + 12 * HOUR, unit="s")  # Noon lies in the local day for any UTC start.
        last = int((noon + pd.DateOffset(months=months) - noon).total_seconds())
    return np.append(length, last)

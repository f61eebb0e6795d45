"""Forecasts that were issued again and again, and the one series that was known of them on a morning."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.series.reading.times.intervals import DAY, HOUR, Seconds, index_of, seconds_of


@dataclass(frozen=True, eq=False)
class Issues:
    """Every value with the time that it is for and the time of its issue, sorted by the one and then the other."""

    seconds: Seconds
    issued: Seconds
    values: Floats
    daily: bool

    def __deepcopy__(self, _: object) -> Self:
        return self  # It travels in a series' `attrs`, which pandas copies at every step.

    def latest(self) -> "pd.Series[float]":
        """For each time, the newest value."""
        return self._last_of(np.arange(len(self.seconds)))

    def known(self, day: date | None, timezone: str, *, past: bool = True) -> tuple["pd.Series[float]", int | None]:
        """What was known at noon on the eve of `day`, and when its last issue came.

        From that issue's first time on `day` or later, the values are its own. Each earlier time has the newest value
        from before noon on its own eve, so that past errors are those of the day ahead. Without `past` it has none.
        """
        local = index_of(self.seconds, daily=self.daily)
        days = seconds_of(local if self.daily else local.tz_convert(timezone).tz_localize(None)) // DAY * DAY
        today = (day - date(1970, 1, 1)).days * DAY if day else int(days.max())
        usable = self.issued < _noons_before(np.minimum(days, today), timezone)
        in_time = self.issued < _noons_before(np.array([today]), timezone)[0]
        if day is None or not in_time.any():
            return self._last_of(np.flatnonzero(usable)), None
        last = int(self.issued[in_time].max())
        newest = self.issued == last
        earlier = usable & ((days < today) | (self.seconds < self.seconds[newest].min()))
        return self._last_of(np.flatnonzero((newest & usable) | earlier if past else newest)), last

    def _last_of(self, rows: Seconds) -> "pd.Series[float]":
        rows = rows[np.diff(self.seconds[rows], append=np.iinfo(np.int64).max // 2) != 0]
        return pd.Series(self.values[rows], index=index_of(self.seconds[rows], daily=self.daily))


def _noons_before(days: Seconds, timezone: str) -> Seconds:
    return seconds_of(index_of(days - 12 * HOUR, daily=True).tz_localize(timezone))

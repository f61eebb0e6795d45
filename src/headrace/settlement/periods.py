"""A day's periods, where an order, a schedule and a meter each have their own."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Self

import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.clock import day_start, local_day
from headrace.series.resample import period_means


@dataclass(frozen=True)
class Periods:
    time: pd.DatetimeIndex
    hours: Floats
    timezone: str

    @classmethod
    def of_day(cls, starts: Sequence[datetime] | pd.DatetimeIndex, timezone: str) -> Self:
        """Each lasts until the next, and the last until the local day ends."""
        time = pd.DatetimeIndex(pd.to_datetime(list(starts), utc=True))
        end = day_start(local_day(time[0], timezone) + timedelta(1), timezone)
        seconds = np.diff([moment.timestamp() for moment in (*time, end)])
        return cls(time, seconds / 3600, timezone)

    def means(self, series: "pd.Series[float]") -> Floats:
        """(periods,), with NaN where the series does not cover one."""
        if series.dropna().empty:
            return np.full(len(self.time), np.nan)
        return period_means(series, self.time, 60 * self.hours, self.timezone)

    def taken_from(self, other: "Periods", values: Floats) -> Floats:
        """From values (..., other periods) of the same day to their means (..., periods)."""
        ends, other_ends = self.hours.cumsum(), other.hours.cumsum()[:, None]
        overlap = np.minimum(ends, other_ends) - np.maximum(ends - self.hours, other_ends - other.hours[:, None])
        return np.asarray(values @ (np.maximum(overlap, 0.0) / self.hours))

"""The periods of a delivery day, and how a trader names them."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np

from headrace.arrays import Flags
from headrace.clock import period_starts

SHOWN_SPANS = 4


@dataclass(frozen=True)
class Periods:
    day: date
    timezone: str
    minutes: int

    @cached_property
    def starts(self) -> list[datetime]:
        return period_starts(self.day, 1, self.timezone, self.minutes)

    @property
    def length(self) -> timedelta:
        return timedelta(minutes=self.minutes)

    @property
    def hours(self) -> float:
        """Of one period."""
        return self.minutes / 60

    def __len__(self) -> int:
        return len(self.starts)

    def named(self, chosen: Flags) -> str:
        """Some periods (periods,) by the local clock, as in "3 periods (06:00–08:00, 17:00–18:00)"."""
        if chosen.all():
            return f"all {len(self)} periods"
        runs = [list(run) for flag, run in groupby(range(len(self)), key=chosen.__getitem__) if flag]
        spans = [f"{self.clock(run[0])}–{self.clock(run[-1] + 1)}" for run in runs]
        if len(spans) > SHOWN_SPANS:
            spans[SHOWN_SPANS - 1 :] = [f"and others until {self.clock(runs[-1][-1] + 1)}"]
        count = int(np.count_nonzero(chosen))
        return f"{count} period{'s' * (count != 1)} ({', '.join(spans)})"

    def clock(self, edge: int) -> str:
        """The local time at which a period begins, with its zone in the hour that autumn repeats."""
        if edge == len(self):
            return "24:00"
        local = self.starts[edge].astimezone(ZoneInfo(self.timezone))
        twice = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
        return f"{local:%H:%M %Z}" if twice else f"{local:%H:%M}"

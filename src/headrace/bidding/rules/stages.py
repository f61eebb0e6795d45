"""Stage aggregation: the time after the delivery day in few stages and long steps."""

from datetime import timedelta

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.series.calendar import local_day
from headrace.uncertainty.scenarios import Scenarios


def with_longer_steps(scenarios: Scenarios, periods: int, step_hours: float | None) -> Scenarios:
    """Join the steps after the delivery day into equal ones of at most `step_hours`. The horizon's end stays.

    A table's last step lasts as long as the one before it, so steps that do not divide evenly stay apart at the start.
    """
    hours = np.array(scenarios.step_hours())
    later = hours[periods:]
    if step_hours is None or not len(later) or np.ptp(later) > 0:
        return scenarios
    joined = min(int(step_hours / later[0]), len(later) // 2)
    if joined < 2:
        return scenarios
    apart = periods + len(later) % joined
    starts = np.concatenate([np.arange(apart), np.arange(apart, len(hours), joined)])

    def mean(values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(values, starts, axis=1) / np.diff(starts, append=len(hours)))

    inflows = {name: mean(flow) for name, flow in scenarios.inflow_m3s.items()}
    return Scenarios(scenarios.time[starts], scenarios.probability, mean(scenarios.price_eur_mwh), inflows)


def stage_starts(scenarios: Scenarios, periods: int, count: int | None, timezone: str) -> Ints:
    """The first step of each stage after the delivery day: of `count` equal ones, or else of each local day."""
    steps = len(scenarios.time)
    if count and steps > periods:
        return np.unique(periods + np.arange(count) * (steps - periods) // count)
    middles = (time + timedelta(hours=h / 2) for time, h in zip(scenarios.time, scenarios.step_hours(), strict=True))
    days = np.array([local_day(middle, timezone).toordinal() for middle in middles])
    later = np.arange(periods, steps)
    return later[(later == periods) | (days[later] != days[later - 1])]

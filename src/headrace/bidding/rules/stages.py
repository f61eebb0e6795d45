"""Stage aggregation: the time after the delivery day in few stages and long steps."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from headrace.arrays import Floats
from headrace.bidding.rules.settings import RuleSettings
from headrace.clock import local_day
from headrace.market import Market
from headrace.uncertainty.scenarios.table import Scenarios


@dataclass(frozen=True)
class Horizon:
    """The scenarios on the steps that the rules decide in."""

    scenarios: Scenarios
    hours: Floats
    """(steps,)."""
    stages: list[slice]
    """The steps of the delivery day, then of each later stage. A stage's prices and inflows are seen as it begins."""


def aggregate(scenarios: Scenarios, market: Market, settings: RuleSettings) -> Horizon:
    """Cut the later steps into stages, and within each join neighbours up to `later_step_hours`."""
    hours = np.array(scenarios.step_hours(market.resolution_minutes))
    periods, steps = scenarios.delivery_steps(market.timezone), len(hours)
    if count := settings.later_stages:
        count = min(count, steps - periods)
        firsts = [periods + index * (steps - periods) // count for index in range(count)]
    else:
        days = [local_day(time, market.timezone) for time in scenarios.time]
        firsts = [step for step in range(periods, steps) if days[step] != days[step - 1]]

    starts = list(range(periods))
    for step in range(periods, steps):
        if step in firsts or hours[starts[-1] : step + 1].sum() > settings.later_step_hours + 1e-9:
            starts.append(step)
    joined = np.add.reduceat(hours, starts)

    def mean(values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(values * hours, starts, axis=1) / joined)

    inflows = {name: mean(flow) for name, flow in scenarios.inflow_m3s.items()}
    coarse = Scenarios(scenarios.time[starts], scenarios.probability, mean(scenarios.price_eur_mwh), inflows)
    edges = [0, *map(starts.index, firsts), len(starts)]
    return Horizon(coarse, joined, [slice(first, end) for first, end in pairwise(edges)])

"""Price segments, their conditional means and their transitions, from scenarios or from history."""

from collections.abc import Mapping
from datetime import date, timedelta

import numpy as np
import pandas as pd

from headrace.arrays import Floats, Ints
from headrace.clock import day_start, period_starts
from headrace.errors import InputError
from headrace.market import Market
from headrace.offers.settings import OfferSettings
from headrace.series.resample import period_means
from headrace.uncertainty.lattice.stages import Lattice, Stage, State
from headrace.uncertainty.scenarios.table import Scenarios

LEAST_DAYS = 4


def lattice_from_scenarios(scenarios: Scenarios, settings: OfferSettings, market: Market) -> Lattice:
    """A stage per step, with the scenarios' mean inflow. Each period's mean price is the scenarios' own."""
    count = settings.periods or scenarios.delivery_steps(market.timezone)
    if count > len(scenarios.time):
        raise InputError(f"offers.periods is {count}, but the scenarios have {len(scenarios.time)} steps. Lower it.")
    scenarios = scenarios.subset(np.flatnonzero(scenarios.probability > 0))
    chance, inflows = scenarios.probability, scenarios.mean().inflow_m3s
    stages, before = [], np.zeros(len(chance), dtype=np.intp)
    for step, hours in enumerate(scenarios.step_hours(market.resolution_minutes)[:count]):
        segment, means = split(scenarios.price_eur_mwh[:, step], chance, settings.segments)
        joint = np.zeros((before.max() + 1, len(means)))
        np.add.at(joint, (before, segment), chance)
        inflow = {name: flow[:, [step]] for name, flow in inflows.items()}
        states = [State(np.ones(1), np.array([[mean]]), inflow) for mean in means]
        stages.append(Stage((hours,), joint / joint.sum(axis=1, keepdims=True), states))
        before = segment
    return Lattice(scenarios.time[0].to_pydatetime(), stages)


def lattice_from_history(
    price: "pd.Series[float]", inflow_m3s: Mapping[str, float], day: date, settings: OfferSettings, market: Market
) -> Lattice:
    """From the same hours of earlier days of the same kind: working days, or weekends.

    The lattice begins one period before the day, so that `segments.remaining` can condition it on the last price.
    """
    minutes, zone = market.resolution_minutes, market.timezone
    count = settings.periods or len(period_starts(day, 1, zone, minutes))
    offsets = pd.to_timedelta(minutes * np.arange(-1, count), unit="min")
    known = price[price.index < day_start(day, zone)]
    earlier = (day - timedelta(back) for back in range(1, settings.history_days + 1))
    starts = [day_start(past, zone) for past in earlier if (past.weekday() < 5) == (day.weekday() < 5)]
    times = [start + offset for start in starts for offset in offsets]
    paths = period_means(known, times, minutes, zone).reshape(len(starts), -1) if len(known) else np.zeros((0, 1))
    paths = paths[np.isfinite(paths).all(axis=1)]
    if len(paths) < LEAST_DAYS:
        raise InputError(
            f"The series {price.name!r} covers {len(paths)} day(s) like {day} in the {settings.history_days} days "
            f"before it, and price segments need {LEAST_DAYS}. Add prices, or raise offers.history_days."
        )
    inflows = {name: np.full(paths.shape, flow) for name, flow in inflow_m3s.items()}
    days = Scenarios(
        pd.DatetimeIndex(day_start(day, zone) + offsets), np.full(len(paths), 1 / len(paths)), paths, inflows
    )
    return lattice_from_scenarios(days, settings.model_copy(update={"periods": count + 1}), market)


def split(prices: Floats, chance: Floats, count: int) -> tuple[Ints, Floats]:
    """Each price's segment and the segments' means, by Lloyd's method from equally likely segments.

    It ends with every edge midway between two means, so the lattice needs to hold only the means. Equal prices
    stay together, which may leave fewer segments.
    """
    levels, level = np.unique(prices, return_inverse=True)
    weight = np.bincount(level, chance)
    segment = (count * (weight.cumsum() - weight / 2) / weight.sum()).astype(np.intp).clip(max=count - 1)
    if len(levels) <= count:
        segment = np.arange(len(levels))
    while True:
        segment = np.unique(segment, return_inverse=True)[1]
        means = np.bincount(segment, weight * levels) / np.bincount(segment, weight)
        nearest = ((means[:-1] + means[1:]) / 2).searchsorted(levels, side="right")
        if (nearest == segment).all():
            return segment[level], means
        segment = nearest

"""From a lattice to the stages of planning on market products: a delivery period each, with price scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np

from headrace.arrays import Flags, Floats
from headrace.futures.products import DeliveryCalendar, Product, days_touched, periods_between, strip
from headrace.futures.settings import FuturesSettings
from headrace.uncertainty.lattice.sampling import sample_paths
from headrace.uncertainty.lattice.stages import Lattice, Path
from headrace.uncertainty.lattice.timeline import mean_prices, regrid, step_edges
from headrace.water_values.problem import Problem

SAMPLED_PATHS = 40
"""For each scenario."""

_SAMPLING = 74  # A stream of random numbers.


@dataclass(frozen=True)
class Day:
    start: datetime
    step_hours: tuple[float, ...]
    reserve_price_eur_mw_h: float


@dataclass(frozen=True)
class DeliveryPeriod:
    product: Product
    """The period's peak future."""
    days: Sequence[Day]
    edges: Floats
    """(steps + 1,), in hours since 1970."""
    peak: Flags
    """(steps,): where the future delivers. Nowhere, if it cannot be traded."""
    probability: Floats
    """(scenarios,)."""
    price_eur_mwh: Floats
    """(scenarios, steps)."""
    inflow_m3s: Floats
    """(reservoirs, steps)."""

    @property
    def hours(self) -> Floats:
        return np.diff(self.edges)

    @property
    def peak_hours(self) -> float:
        return float(self.hours @ self.peak)

    @property
    def peak_prices(self) -> Floats:
        """(scenarios,): what the future settles at."""
        return self.peak_mean(self.price_eur_mwh)

    def peak_mean(self, values: Floats) -> Floats:
        """From values (..., steps) to their mean over the future's hours. Zero where there is no future."""
        return np.asarray(values @ (self.hours * self.peak) / (self.peak_hours or 1.0))


def delivery_periods(
    problem: Problem, futures: FuturesSettings, seed: int, start: float | None = None
) -> list[DeliveryPeriod]:
    """Days to the month's end, then months, then quarters, from `start` (in hours since 1970) to the lattice's end."""
    lattice, planning = problem.lattice, futures.planning
    calendar, edges = futures.calendar(problem.market.timezone), step_edges(lattice)
    horizon = np.array([edges[0] if start is None else start, edges[-1]])
    paths = sample_paths(lattice, SAMPLED_PATHS * planning.scenarios, seed, _SAMPLING)
    sampled = np.array([np.hstack(lattice.prices_along(path)) for path in paths])
    fair, inflow = mean_prices(lattice), _mean_inflows(lattice, list(problem.plant.reservoirs))
    reserve = np.hstack([np.full(len(s.step_hours), problem.reserve_price_eur_mw_h(s)) for s in lattice.stages])
    periods = []
    for base in strip(*days_touched(horizon, calendar), futures.months, weeks=False):
        grids = [
            np.unique(np.clip(_day_edges(day, calendar, planning.step_hours), *horizon))
            for day in periods_between(base.first_day, base.day_after, "day")
        ]
        grid = np.unique(np.concatenate(grids))
        reserve_prices = regrid(reserve, edges, np.array([*(day[0] for day in grids), grid[-1]])).round(9)
        days = [
            Day(datetime.fromtimestamp(round(day[0] * 3600), UTC), tuple(np.diff(day).round(9).tolist()), price)
            for day, price in zip(grids, reserve_prices.tolist(), strict=True)
        ]
        traded = calendar.can_trade(base, horizon) and not base.is_weekend_day
        peak = (calendar.hours_in(base.peak, grid) > 1e-6) & traded
        scenarios = _scenarios(regrid(sampled, edges, grid), regrid(fair, edges, grid), grid, planning.scenarios)
        periods.append(DeliveryPeriod(base.peak, days, grid, peak, *scenarios, regrid(inflow, edges, grid)))
    return periods


def _day_edges(day: Product, calendar: DeliveryCalendar, step_hours: int) -> Floats:
    if step_hours == 1:  # The clock reads one hour twice in autumn.
        begin, end = calendar.spans(day)[0]
        return np.append(np.arange(begin, end), end)
    hours = (*range(0, 25, step_hours), *calendar.peak_hours)
    return np.array([calendar.hour_of(day.first_day, hour) for hour in hours])


def _scenarios(sampled: Floats, fair: Floats, edges: Floats, count: int) -> tuple[Floats, Floats]:
    """Probabilities and prices of a few scenarios whose mean is `fair` in every step.

    The sampled paths are ranked by their mean price and cut into equal groups. Each group's middle path, moved to
    the group's mean, stands for it: an average of paths would smooth away the swings that a flexible plant lives on.
    """
    level = sampled @ np.diff(edges) / (edges[-1] - edges[0])
    groups = np.array_split(level.argsort(kind="stable"), min(count, len(level)))
    middles = np.array([group[len(group) // 2] for group in groups])
    prices = sampled[middles] + (np.array([level[group].mean() for group in groups]) - level[middles])[:, None]
    prices += fair - prices.mean(axis=0)
    new = np.array([True, *(not np.allclose(*pair, rtol=0, atol=1e-7) for pair in pairwise(prices))])
    return np.bincount(new.cumsum() - 1) / len(prices), prices[new]


def _mean_inflows(lattice: Lattice, reservoirs: Sequence[str]) -> Floats:
    """(reservoirs, the steps of all stages). A wet or dry start fades as it is expected to."""
    wetness, means = {name: memory.start for name, memory in lattice.memory.items()}, []
    for stage, shares in zip(lattice.stages, lattice.state_probabilities, strict=True):
        by_state = [np.tensordot(state.probability, state.inflows(reservoirs), 1) for state in stage.states]
        mean = np.tensordot(shares, np.array(by_state), 1)
        for name, memory in lattice.memory.items():
            wetness[name] = 1 + stage.persistence[name] * (wetness[name] - 1)
            mean[[reservoir in memory.reservoirs for reservoir in reservoirs]] *= wetness[name]
        means.append(mean)
    return np.hstack(means)


def seen_from(lattice: Lattice, path: Path, hour: float) -> Lattice:
    """What is left of a lattice at a time, given the stages that a path has finished by then."""
    finished = sum(edge <= datetime.fromtimestamp(0, UTC) + timedelta(hours=hour) for edge in lattice.edges[1:])
    if not finished:
        return lattice
    memory = dict(lattice.memory)
    for stage, state, outcome in zip(lattice.stages[:finished], path.states, path.outcomes, strict=False):
        for name, before in memory.items():
            factor = 1 + stage.persistence[name] * (before.start - 1)
            memory[name] = replace(before, start=factor * stage.states[state].shock[name][outcome])
    first, *later = lattice.stages[finished:]
    first = replace(first, transition=first.transition[[path.states[finished - 1]]])
    return Lattice(lattice.edges[finished], [first, *later], memory)

"""A price maker's year, month by month (Abgottspon 2015, section 6.4.2).

At each month's start the producer plans the rest of the horizon with what it knows and holds, and makes the plan's
trades. It then runs the plant for a month, day by day, on the prices and inflows that come.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.futures.positions import Position, sold_mwh
from headrace.futures.products import DeliveryCalendar, Product, days_touched, periods_between
from headrace.futures.settings import FuturesSettings
from headrace.market import Market
from headrace.plant.description import Plant
from headrace.solver.pool import Pool
from headrace.solver.progress import progress
from headrace.trading.period_model import Dispatcher, PeriodModel
from headrace.trading.periods import delivery_periods, seen_from
from headrace.trading.planning import ProductPlan, plan_periods, planning_problem
from headrace.uncertainty.lattice.stages import Lattice, Path
from headrace.uncertainty.lattice.timeline import mean_prices, regrid, step_edges
from headrace.water_values.cuts.in_training import Planes, heights
from headrace.water_values.problem import Problem
from headrace.water_values.settings import WaterValueSettings

_COMING = 75  # A stream of random numbers.
_CASH = ["day_ahead_eur", "futures_eur", "other_eur"]
_TRADE = ["month", "product", "load", "volume_mw", "price_eur_mwh"]


@dataclass(frozen=True)
class TradingYear:
    months: pd.DataFrame
    """A row per strategy and month: production, cash and end levels."""
    trades: pd.DataFrame
    """Every trade, with the month at whose start it was made."""
    positions: pd.DataFrame
    """After each month's trades, the mean MW sold in the peak hours of each month that is still to come."""
    summary: dict[str, Any]


@dataclass(frozen=True)
class _World:
    """What both strategies meet."""

    problem: Problem
    end: Planes
    futures: FuturesSettings
    open_positions: Sequence[Position]
    seed: int
    path: Path
    edges: Floats
    price_eur_mwh: Floats
    """(steps,), as they would be without the producer."""
    inflow_m3s: Floats
    """(reservoirs, steps)."""

    @property
    def calendar(self) -> DeliveryCalendar:
        return self.futures.calendar(self.problem.market.timezone)

    @property
    def months(self) -> list[Product]:
        return periods_between(*days_touched(self.edges, self.calendar), "month")


@dataclass(frozen=True)
class _Run:
    months: list[dict[str, Any]]
    trades: list[tuple[Product, Position]]
    """Each with the month of the trade."""
    end_value_eur: float


def simulate_price_maker(
    plant: Plant,
    lattice: Lattice,
    market: Market | None = None,
    futures: FuturesSettings | None = None,
    water_values: WaterValueSettings | None = None,
    open_positions: Sequence[Position] = (),
    *,
    seed: int = 0,
    workers: int = 1,
) -> TradingYear:
    """Live through one path of the lattice twice: with new forward trades, and in the day-ahead market alone."""
    problem, end = planning_problem(plant, lattice, market, water_values)
    path = lattice.sample(np.random.default_rng([seed, _COMING]))
    prices, inflows = lattice.prices_along(path), lattice.inflows_along(path, list(plant.reservoirs))
    world = _World(
        problem, end, futures or FuturesSettings(), open_positions, seed, path, step_edges(lattice),
        np.hstack(prices), np.hstack(inflows),
    )  # fmt: skip
    with Pool(world, min(workers, 2)) as pool:
        runs = dict(zip(("with_futures", "day_ahead_only"), pool.map(_live, (True, False)), strict=True))
    months = {name: pd.DataFrame(run.months) for name, run in runs.items()}
    summary: dict[str, Any] = {}
    for name, table in months.items():
        parts = {key: float(table[key].sum()) for key in _CASH} | {"end_value_eur": runs[name].end_value_eur}
        summary[name] = {"total_eur": sum(parts.values()), **parts}
    trades = runs["with_futures"].trades
    gain, luck = summary["with_futures"]["total_eur"] - summary["day_ahead_only"]["total_eur"], _luck(world, trades)
    summary |= {"gain_eur": gain, "luck_eur": luck, "gain_less_luck_eur": gain - luck, "trades": len(trades)}
    summary["warnings"] = _warnings(world.futures)
    rows = [(month.name, t.product.name, t.product.load, t.volume_mw, t.price_eur_mwh) for month, t in trades]
    return TradingYear(
        months=pd.concat(months, names=["strategy"]).reset_index(level=0).reset_index(drop=True),
        trades=pd.DataFrame(rows, columns=_TRADE),
        positions=_build_up(world, trades),
        summary=summary,
    )


def _live(world: _World, trading: bool) -> _Run:
    problem, calendar = world.problem, world.calendar
    levels, months, trades = problem.start[: len(problem.reservoirs)], [], list[tuple[Product, Position]]()
    positions = [_priced(world, position) for position in world.open_positions]
    with progress("With futures" if trading else "Day-ahead only", len(world.months)) as advance:
        for month in world.months:
            start = max(calendar.hour_of(month.first_day), world.edges[0])
            outlook = replace(problem, lattice=seen_from(problem.lattice, world.path, start))
            periods = delivery_periods(outlook, world.futures, world.seed, start)
            if not trading:
                periods = [replace(period, peak=np.zeros_like(period.peak)) for period in periods]
            plan = plan_periods(problem, periods, world.end, world.futures, positions, levels)
            trades += [(month, trade) for trade in plan.trades]
            positions += plan.trades
            row, levels = _operate(world, plan, month, positions, levels)
            months.append(row)
            advance(month.name)
    return _Run(months, trades, float(heights(world.end, levels).min()))


def _priced(world: _World, position: Position) -> Position:
    """An open position without a price counts as traded at today's fair one."""
    hours = world.calendar.hours_in(position.product, world.edges)
    if position.price_eur_mwh is not None or not hours.any():
        return position
    return replace(position, price_eur_mwh=float(hours @ mean_prices(world.problem.lattice) / hours.sum()))


def _operate(
    world: _World, plan: ProductPlan, month: Product, positions: Sequence[Position], levels: Floats
) -> tuple[dict[str, Any], Floats]:
    """A month's results and end levels. Each day sees only its own prices and inflows, and the plan's water values."""
    problem, calendar, slope = world.problem, world.calendar, world.futures.price_response.day_ahead_eur_mwh_mw
    days = list(takewhile(lambda planned: planned.period.product.first_day < month.day_after, plan.periods))
    totals = np.zeros(4)
    for planned in days:
        edges, hours = planned.period.edges, planned.period.hours
        price, sold = regrid(world.price_eur_mwh, world.edges, edges), sold_mwh(positions, calendar, edges) / hours
        day = replace(planned.period, inflow_m3s=regrid(world.inflow_m3s, world.edges, edges))
        done = Dispatcher(PeriodModel.build(problem, day, planned.later, slope), price).dispatch(levels, sold)
        spot_mw, levels = done.net_mw - sold, done.end_mm3.clip(problem.lowest_mm3, problem.highest_mm3)
        totals += np.append(np.array([done.net_mw, sold, (price - slope * spot_mw) * spot_mw]) @ hours, done.other_eur)
    span = np.array([days[0].period.edges[0], days[-1].period.edges[-1]])
    agreed = sum(p.volume_mw * (p.price_eur_mwh or 0.0) * calendar.hours_in(p.product, span)[0] for p in positions)
    row = {
        "month": month.name,
        **dict(zip(("production_mwh", "futures_mwh", "day_ahead_eur", "other_eur"), totals.tolist(), strict=True)),
        "futures_eur": float(agreed),
        **{f"end_{name}_mm3": level for name, level in zip(problem.reservoirs, levels.tolist(), strict=True)},
    }
    return row, levels


def _luck(world: _World, trades: Sequence[tuple[Product, Position]]) -> float:
    """What the trades gained because spot prices fell short of their expectation. Its own expectation is zero."""
    futures, luck = world.futures, 0.0
    for _, trade in trades:
        fair = (trade.price_eur_mwh or 0.0) - futures.planning.risk_premium_eur_mwh
        fair += futures.price_response.forward_eur_mwh_mw * trade.volume_mw
        luck += trade.volume_mw * float(
            world.calendar.hours_in(trade.product, world.edges) @ (fair - world.price_eur_mwh)
        )
    return luck


def _build_up(world: _World, trades: Sequence[tuple[Product, Position]]) -> pd.DataFrame:
    calendar, months, rows = world.calendar, world.months, []
    for index, month in enumerate(months):
        held = [*world.open_positions, *(trade for when, trade in trades if when.first_day <= month.first_day)]
        for delivery in months[index:]:
            edges = calendar.spans(delivery.peak).ravel().clip(*world.edges[[0, -1]])
            if hours := np.diff(edges)[::2].sum():
                rows.append((month.name, delivery.name, sold_mwh(held, calendar, edges)[::2].sum() / hours))
    return pd.DataFrame(rows, columns=["month", "delivery", "peak_mw"])


def _warnings(futures: FuturesSettings) -> list[str]:
    if any(futures.price_response.model_dump().values()):
        return []
    return ["futures.price_response is zero, so this is a price taker's year."]

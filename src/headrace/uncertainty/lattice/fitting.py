"""Fitting the lattice to a case's series."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.clock import format_time
from headrace.errors import InputError
from headrace.series.resample import to_periods
from headrace.uncertainty.days import Days, Series, daily_means, first_day, named, seasonal_mean
from headrace.uncertainty.inflow.outcomes import StageInflows, inflow_outcomes
from headrace.uncertainty.inflow.rivers import read_rivers
from headrace.uncertainty.inputs import ForecastInputs
from headrace.uncertainty.lattice.price_states import fit_price_tree, price_chain
from headrace.uncertainty.lattice.stages import Branches, Lattice, Memory, Stage, State
from headrace.uncertainty.prices.forward_curve import ForwardCurve, forward_curve
from headrace.uncertainty.prices.history import AUCTION_RANGE_EUR_MWH, SMALLEST_SCALE_EUR_MWH, price_history
from headrace.uncertainty.prices.levels import HISTORY_DAYS, LINEAR_BELOW, UNFITTED, fit_price_levels

MOST_PRICES = 50_000_000
PRICE_DECIMALS = 3
RESERVE_YEARS = 3


@dataclass(frozen=True)
class FittedLattice:
    lattice: Lattice
    curve: "pd.Series[float]"
    """The lattice's mean price, by the hour."""
    summary: dict[str, Any]


def make_lattice(case: ForecastInputs, series: Series, curve: "pd.Series[float] | None" = None) -> Lattice:
    """The lattice from the case's delivery day on. Its mean price is `curve`, or else the case's forward curve."""
    return fit_lattice(case, series, curve).lattice


def fit_lattice(case: ForecastInputs, series: Series, curve: "pd.Series[float] | None" = None) -> FittedLattice:
    """As `make_lattice`, with what was fitted."""
    settings, zone = case.lattice, case.market.timezone
    _require_modest_size(case)
    days = Days(case.require_day(), settings.horizon_days, zone)
    edges = np.append(np.arange(0, days.count, settings.stage_days), days.count)
    hours = np.searchsorted(days.day, edges)
    if curve is None:
        forward = forward_curve(case, series)
    else:
        forward = ForwardCurve(pd.Series(to_periods(curve, days.time, 60, zone), index=days.time), "quotes")
    mean_price, warnings = np.asarray(forward.price_eur_mwh, dtype=np.float64), list(forward.warnings)

    history = price_history(case, series, HISTORY_DAYS) if case.market.price else None
    limits = history.limits_eur_mwh if history else AUCTION_RANGE_EUR_MWH
    history = history and history.without_spikes()
    levels = fit_price_levels(history) if history else UNFITTED
    in_a_year = float(np.sqrt(levels.variance(np.array(365.0))))
    if levels is UNFITTED and settings.price_states > 1:
        warnings.append(
            f"With under three months of `market.price`, the price states assume a spread of {in_a_year:.0%} "
            "a year ahead. Add older prices."
        )
    tree = None
    if settings.branch_hours:
        tree = fit_price_tree(history, 24 * int(edges[1]), settings.branch_hours, settings.max_branches)

    inflows, memory = [StageInflows()] * (len(edges) - 1), dict[str, Memory]()
    if rivers := read_rivers(case, series, days.count):
        inflows, memory = inflow_outcomes(rivers, series, edges, settings.outcomes, remember=settings.inflow_memory)
        warnings += rivers.warnings

    least = max(LINEAR_BELOW * float(np.abs(mean_price).mean()), SMALLEST_SCALE_EUR_MWH)
    reserve, stages = _reserve_prices(case, series, days), []
    chain = price_chain(levels, settings.price_states, (edges[:-1] + edges[1:] + 1) / 2)
    for index, ((transition, factors), inflow) in enumerate(zip(chain, inflows, strict=True)):
        span = slice(hours[index], hours[index + 1])
        prices = _around(mean_price[span], factors, least, limits)
        departures = tree.departures(prices.shape[1]) if tree else np.zeros((1, 1))
        states = _states(prices, np.maximum(prices.mean(axis=1), least), departures, inflow)
        reserve_price = None if reserve is None else round(float(reserve[span].mean()), PRICE_DECIMALS)
        stages.append(Stage((1.0,) * prices.shape[1], transition, states, inflow.persistence, reserve_price))
    lattice = Lattice(days.time[0].to_pydatetime(), stages, memory)
    summary = {
        "start": format_time(lattice.start),
        "end": format_time(lattice.edges[-1]),
        "stages": len(stages),
        "price_states": settings.price_states,
        "outcomes": len(stages[0].states[0].probability),
        "curve": forward.source,
        "mean_price_eur_mwh": round(float(mean_price.mean()), PRICE_DECIMALS),
        "price_spread": round(in_a_year, 4),
        "price_half_life_days": round(levels.half_life_days, 1),
        "price_fast_spread": levels.fast_spread,
        "price_fast_half_life_days": levels.fast_half_life_days,
        "inflow_record_days": rivers.days.count if rivers else 0,
        "inflow_persistence": dict(stages[0].persistence),
        "warnings": warnings,
    }
    return FittedLattice(lattice, forward.price_eur_mwh, summary)


def _around(mean: Floats, factors: Floats, least: float, limits: tuple[float, float]) -> Floats:
    """(states, steps): the states' prices. They lie closer to their mean where they would leave the auction's range."""
    size = np.maximum(mean, least)
    room = np.minimum(
        (mean - limits[0]) / max(1 - factors.min(), 1e-9), (limits[1] - mean) / max(factors.max() - 1, 1e-9)
    )
    return np.asarray(mean + np.outer(factors - 1, np.clip(room, 0.0, size)))


def _states(prices: Floats, sizes: Floats, departures: Floats, inflow: StageInflows) -> list[State]:
    """One for each row of prices. Its outcomes share them, so that the solver changes only bounds between outcomes."""
    prices, count = prices.round(PRICE_DECIMALS) + 0.0, len(next(iter(inflow.inflow_m3s.values()), [0.0]))
    tables, chances = np.broadcast_to(prices[:, None], (len(prices), count, prices.shape[1])), np.full(count, 1 / count)
    flows = {name: np.broadcast_to(flow[:, None], tables.shape[1:]) for name, flow in inflow.inflow_m3s.items()}
    states = []
    for table, size in zip(tables, sizes, strict=True):
        branches = []
        if len(departures) > 1:
            paths = (table[0] + size * departures).round(PRICE_DECIMALS) + 0.0
            branches = [Branches(np.full(len(paths), 1 / len(paths)), paths)] * count
        states.append(State(chances, table, flows, inflow.shock, branches))
    return states


def _reserve_prices(case: ForecastInputs, series: Series, days: Days) -> Floats | None:
    """(periods,): the series of reserve prices where it reaches, and after that its last years' seasonal mean."""
    if not isinstance(name := case.market.reserve_price, str):
        return None
    record = named(series, "market.reserve_price", name)
    count = max((days.end - first_day(record, days.timezone)).days, 1)
    span = Days(days.end - timedelta(count), count, days.timezone)
    daily = daily_means(record, span)
    if not len(known := np.flatnonzero(~np.isnan(daily))[-RESERVE_YEARS * 365 :]):
        raise InputError(
            f"market.reserve_price: the series {name!r} covers no whole day. Add prices, or give a number."
        )
    seasonal, given = seasonal_mean(span.ordinals[known], daily[known], 4, days.ordinals), days.means(record)
    return np.maximum(np.where(np.isnan(given), seasonal[days.day], given), 0.0)


def _require_modest_size(case: ForecastInputs) -> None:
    settings = case.lattice
    paths = settings.price_states * settings.outcomes * (settings.max_branches if settings.branch_hours else 1)
    if (prices := 24 * settings.horizon_days * paths) > MOST_PRICES:
        raise InputError(
            f"lattice: these settings give {prices:,} prices, and at most {MOST_PRICES:,} fit. Lower `outcomes`, "
            "`price_states`, `max_branches` or `horizon_days`."
        )

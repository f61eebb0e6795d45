"""From readings on the morning of a bid to the midnight at which the delivery day begins."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.case.model import Case
from headrace.clock import day_start, local_day, period_starts
from headrace.plant.components import MM3_PER_M3S_HOUR, Inflow
from headrace.plant.description import Plant
from headrace.plant.standing import Standing
from headrace.series.preparing.ingest import Gauged
from headrace.series.resample import period_means
from headrace.settlement.follow import Duty, follow
from headrace.settlement.handover import Plan, State

Series = Mapping[str, "pd.Series[float]"]
HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True)
class Carried:
    end: Standing
    """Only the levels of the reservoirs that were read mean anything."""
    since: datetime
    """From when the sales are known."""
    sold_mwh: float
    """From the first reading on."""
    undelivered_mwh: float


def standing_of(state: State, plant: Plant) -> Standing:
    """A recorded state, for the reservoirs and units that the plant has now. Its start levels fill in the rest."""
    levels = {
        name: min(max(state.levels_mm3.get(name, level), lake.min_mm3), lake.max_mm3)
        for (name, lake), level in zip(plant.reservoirs.items(), plant.start_mm3.values(), strict=True)
    }
    loads = {name: load for name, load in state.loads_mw.items() if name in plant.units}
    return Standing(levels, loads, tuple(parcel for parcel in state.transit if parcel.reservoir in plant.reservoirs))


def carry(case: Case, plant: Plant, series: Series, read: Mapping[str, Gauged], plan: Plan | None) -> Carried | None:
    """Deliver the sales up to the delivery day, taking each reading at its time. None if no sales are known.

    `plant` starts at the readings. `plan` is the workspace's own for the eve, and `market.sold` goes before it.
    """
    day, zone = case.require_day(), case.market.timezone
    times = {name: pd.Timestamp(reading.time).round("min") for name, reading in read.items()}
    edges = _edges(case, plant, list(times.values()))
    sold, loads = _sales(case, series, plan, edges)
    if np.isnan(sold[-1]):
        return None
    first = int(np.flatnonzero(np.isnan(sold)).max(initial=-1)) + 1
    hours = np.asarray(edges.diff()[1:] / HOUR, dtype=np.float64)
    inflows = {name: _inflow(r.inflow, series, edges, zone) for name, r in plant.reservoirs.items() if r.inflow}

    def duty(begin: int, end: int) -> Duty:
        steps = slice(begin, end)
        flows, planned = ({name: row[steps] for name, row in rows.items()} for rows in (inflows, loads))
        return Duty(edges[begin].to_pydatetime(), hours[steps], sold[steps], flows, planned)

    own = plan.start if plan and edges[first] == day_start(day - timedelta(1), zone) else None
    standing = standing_of(own, plant) if own else _before(plant, duty(first, first + 1), zone)
    places = {name: max(int(edges.searchsorted(time)), first) for name, time in times.items()}
    undelivered = 0.0
    for begin, end in pairwise(sorted({first, *places.values(), len(hours)})):
        known = {name: read[name].level_mm3 for name, place in places.items() if place == begin}
        unread = [name for name in plant.storages if places.get(name, end) > begin]
        levels = standing.levels_mm3 | _enough_water(plant, unread, float(hours[begin:end].sum())) | known
        followed = follow(plant, replace(standing, levels_mm3=levels), duty(begin, end), zone)
        standing = followed.end
        if begin >= min(places.values(), default=first):
            undelivered += followed.undelivered_mwh
    counted = slice(min(places.values(), default=first), None)
    return Carried(standing, edges[first].to_pydatetime(), float(hours[counted] @ sold[counted]), undelivered)


def _edges(case: Case, plant: Plant, readings: list[pd.Timestamp]) -> pd.DatetimeIndex:
    """The market's periods, split at the readings, from so early that all water on its way is accounted for."""
    day, market = case.require_day(), case.market
    end = day_start(day, market.timezone)
    travel = [t.travel_hours for t in plant.turbines.values()] + [
        r.spill_travel_hours for r in plant.reservoirs.values()
    ]
    earliest = min([end - timedelta(minutes=1), *readings]) - timedelta(hours=max(travel))
    first: date = local_day(earliest, market.timezone)
    starts = period_starts(first, (day - first).days, market.timezone, market.resolution_minutes)
    return pd.DatetimeIndex(pd.to_datetime(sorted({*starts, *readings, end}), utc=True))


def _means(record: "pd.Series[float]", edges: pd.DatetimeIndex, zone: str) -> Floats:
    if record.empty:
        return np.full(len(edges) - 1, np.nan)
    return period_means(record, edges[:-1], np.asarray(edges.diff()[1:] / HOUR, dtype=np.float64) * 60, zone)


def _sales(case: Case, series: Series, plan: Plan | None, edges: pd.DatetimeIndex) -> tuple[Floats, dict[str, Floats]]:
    """The net MW sold in each step, or NaN, and the units' planned loads where the sales are the plan's."""
    zone, sold = case.market.timezone, np.full(len(edges) - 1, np.nan)
    if case.market.sold in series:
        sold = _means(series[str(case.market.sold)], edges, zone)
    if plan is None:
        return sold, {}

    def planned(values: tuple[float, ...]) -> Floats:
        return _means(pd.Series(values, pd.to_datetime(list(plan.time), utc=True)), edges, zone)

    own = np.isnan(sold)
    loads = {name: np.where(own, planned(load), np.nan) for name, load in plan.load_mw.items()}
    return np.where(own, planned(plan.sold_mw), sold), loads


def _inflow(inflow: Inflow, series: Series, edges: pd.DatetimeIndex, zone: str) -> Floats:
    """As measured, then as the user forecasts it, and else as it was on the last measured day."""
    measured = series[inflow.series]
    flow = _means(measured, edges, zone)
    if inflow.forecast:
        flow = np.where(np.isnan(flow), _means(series[inflow.forecast], edges, zone), flow)
    last_day = measured[measured.index > measured.index[-1] - 24 * HOUR]
    return np.asarray(inflow.scale * np.where(np.isnan(flow), last_day.mean(), flow))


def _before(plant: Plant, first_step: Duty, zone: str) -> Standing:
    """Before the known sales, the units are taken to have run as in their first step."""
    free = plant.model_dump(exclude={"on_its_way"})
    for unit in (*free["turbines"].values(), *free["pumps"].values()):
        unit["before_mw"] = None
    plant = Plant.model_validate(free)
    start = Standing.at_start(plant.starting_at(_enough_water(plant, list(plant.reservoirs), 1.0)))
    return Standing.at_start(plant.starting_at({}, follow(plant, start, first_step, zone).end.loads_mw))


def _enough_water(plant: Plant, names: list[str], hours: float) -> dict[str, float]:
    """A level that is known only for a later time must not keep the units from what they did before it."""
    levels = {}
    for name in names:
        lake, drawn = plant.reservoirs[name], sum(u.max_m3s for u in plant.units.values() if u.source == name)
        levels[name] = min(max(plant.start_mm3[name], lake.min_mm3 + drawn * hours * MM3_PER_M3S_HOUR), lake.max_mm3)
    return levels

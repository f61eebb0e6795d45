"""A settled day's water: its balance, and the correction that the measurements of earlier days bring.

A day's own inflow is measured only after the next day's bids are made. So each day is booked at its expected inflow,
and a later settlement adds the difference. No level that bids have started from is ever rewritten.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from headrace.bidding.schedule import Schedule
from headrace.plant.components import MM3_PER_M3S_HOUR
from headrace.plant.description import Plant
from headrace.plant.standing import Standing
from headrace.settlement.carry import standing_of
from headrace.settlement.facts import Earlier, Measured
from headrace.settlement.follow import Duty, follow
from headrace.settlement.handover import Handover, Plan, State


def hand_over(schedule: Schedule, earlier: Earlier, timezone: str) -> Handover:
    plant, dispatch = schedule.plant, schedule.dispatch
    start = Standing.at_start(plant)
    end = start.after(plant, schedule.hours, dispatch)
    gained = _gained_mm3(plant, earlier.measured, timezone)
    levels = {
        name: min(max(round(end.levels_mm3[name] + gained[name], 9), lake.min_mm3), lake.max_mm3)
        for name, lake in plant.reservoirs.items()
    }
    plan = Plan(
        day=schedule.time[0].tz_convert(timezone).date(),
        start=_state(start),
        time=tuple(schedule.time.to_pydatetime()),
        hours=tuple(schedule.hours.tolist()),
        sold_mw=tuple(schedule.commitment_mw.round(6).tolist()),
        net_mw=tuple(dispatch.net_mw.round(6).tolist()),
        load_mw=dict(zip(plant.units, map(tuple, dispatch.load_mw.round(6).tolist()), strict=True)),
        inflow_m3s=dict(zip(plant.reservoirs, map(tuple, schedule.inflow_m3s.round(6).tolist()), strict=True)),
    )
    return Handover(
        plan=plan,
        end=_state(replace(end, levels_mm3=levels)),
        correction_mm3={name: round(level - end.levels_mm3[name], 8) + 0.0 for name, level in levels.items()},
        corrected=tuple(day.plan.day for day in earlier.measured),
        unmeasured=earlier.awaited,
    )


def _state(standing: Standing) -> State:
    return State(levels_mm3=standing.levels_mm3, loads_mw=standing.loads_mw, transit=standing.transit)


def _gained_mm3(plant: Plant, days: Sequence[Measured], timezone: str) -> dict[str, float]:
    """Each day is delivered twice, as planned and as measured. More inflow into a full lake then adds nothing."""
    gained = np.zeros(len(plant.reservoirs))
    for day in days:
        plan, start = day.plan, standing_of(day.plan.start, plant)
        loads = {name: np.array(load) for name, load in plan.load_mw.items()}
        for sign, net, inflows in ((-1, None, {}), (1, day.net_mw, day.inflow_m3s)):
            flows = {name: np.array(flow) for name, flow in (plan.inflow_m3s | inflows).items()}
            duty = Duty(plan.time[0], np.array(plan.hours), np.array(net or plan.net_mw), flows, loads)
            gained += sign * follow(plant, start, duty, timezone).end.water_mm3(plant)
    return dict(zip(plant.reservoirs, gained.tolist(), strict=True))


def water_balance(schedule: Schedule, handover: Handover) -> pd.DataFrame:
    """A row for each reservoir, whose start and gains, less its losses, are its end. Each term is summed by itself."""
    plant, dispatch, volume = schedule.plant, schedule.dispatch, MM3_PER_M3S_HOUR * schedule.hours
    moved = dict(zip(plant.units, dispatch.flow_m3s @ volume, strict=True))
    spilled = dict(zip(plant.reservoirs, dispatch.spill_m3s @ volume, strict=True))
    rows = []
    for name, inflow in zip(plant.reservoirs, schedule.inflow_m3s @ volume, strict=True):
        sent = sum(moved[key] for key, unit in plant.units.items() if unit.to == name)
        sent += sum(spilled[key] for key, lake in plant.reservoirs.items() if lake.spills_to == name)
        arrived = sent + _on_its_way_mm3(handover.plan.start, name) - _on_its_way_mm3(handover.end, name)
        rows.append(
            {
                "reservoir": name,
                "start_mm3": plant.start_mm3[name],
                "inflow_mm3": inflow,
                "received_mm3": float(arrived),
                "drawn_mm3": float(sum(moved[key] for key, unit in plant.units.items() if unit.source == name)),
                "spill_mm3": spilled[name],
                "correction_mm3": handover.correction_mm3[name],
                "end_mm3": handover.end.levels_mm3[name],
            }
        )
    return pd.DataFrame(rows)


def _on_its_way_mm3(state: State, name: str) -> float:
    parcels = (parcel for parcel in state.transit if parcel.reservoir == name)
    return MM3_PER_M3S_HOUR * sum(parcel.flow_m3s * (parcel.last_hour - parcel.first_hour) for parcel in parcels)

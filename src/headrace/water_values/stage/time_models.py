"""Rivals of the multi-horizon model, each a change to the problem (Abgottspon and Andersson 2016)."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from headrace.arrays import Floats
from headrace.errors import InputError
from headrace.plant.description import Plant
from headrace.uncertainty.lattice.stages import Stage
from headrace.water_values.problem import Problem
from headrace.water_values.settings import TimeModel

DURATION_BLOCKS = 12

Blocks = Callable[[Floats], Floats]
"""From an outcome's prices (steps,) to the hours (blocks, steps) that each block takes from each step."""


def with_time_model(problem: Problem, model: TimeModel) -> Problem:
    """From the multi-horizon problem to the chosen one."""
    if model == "multi_horizon":
        return problem
    if model == "all_states":
        return replace(problem, reservoirs=tuple(problem.plant.reservoirs), one_balance=frozenset())
    lattice, plant = problem.lattice, _without_chronology(problem.plant)
    if model == "hourly":
        if lattice.memory:
            raise InputError("water_values.model: hourly takes no inflow memory. Set lattice.inflow_memory to false.")
        stages = [single for stage in lattice.stages for single in _single_steps(stage)]
    else:
        blocks = {"daily": _whole, "peak_off_peak": _peak_and_off_peak, "duration_curve": _by_price}[model]
        zone = ZoneInfo(problem.market.timezone)
        stages = [
            _in_blocks(s, blocks(s, start, zone)) for s, start in zip(lattice.stages, lattice.edges, strict=False)
        ]
    # Blocks are in no order of time, so no reservoir can be followed through them.
    return replace(
        problem, plant=plant, lattice=replace(lattice, stages=stages), one_balance=frozenset(plant.reservoirs)
    )


def _without_chronology(plant: Plant) -> Plant:
    timeless = {"start_cost_eur": 0.0, "ramp_mw_h": None}
    turbines = {name: t.model_copy(update=timeless | {"travel_hours": 0.0}) for name, t in plant.turbines.items()}
    pumps = {name: pump.model_copy(update=timeless) for name, pump in plant.pumps.items()}
    reservoirs = {name: r.model_copy(update={"spill_travel_hours": 0.0}) for name, r in plant.reservoirs.items()}
    return plant.model_copy(update={"reservoirs": reservoirs, "turbines": turbines, "pumps": pumps})


def _single_steps(stage: Stage) -> list[Stage]:
    """A stage per step. The Markov state changes only at the first, and each draws its outcome anew."""
    singles = []
    for step, hours in enumerate(stage.step_hours):
        states = [
            replace(
                state,
                price_eur_mwh=state.price_eur_mwh[:, [step]],
                inflow_m3s={name: flow[:, [step]] for name, flow in state.inflow_m3s.items()},
                branches=(),
            )
            for state in stage.states
        ]
        transition = np.eye(len(states)) if step else stage.transition
        singles.append(replace(stage, step_hours=(hours,), transition=transition, states=states))
    return singles


def _in_blocks(stage: Stage, blocks: Blocks) -> Stage:
    states = []
    for state in stage.states:
        taken = np.array([blocks(price) for price in state.price_eur_mwh])
        hours = taken[0].sum(axis=1)
        shares = taken / hours[:, None]
        inflows = {name: np.einsum("obs,os->ob", shares, flow) for name, flow in state.inflow_m3s.items()}
        price = np.einsum("obs,os->ob", shares, state.price_eur_mwh)
        states.append(replace(state, price_eur_mwh=price, inflow_m3s=inflows, branches=()))
    return replace(stage, step_hours=tuple(hours.round(9).tolist()), states=states)


def _whole(stage: Stage, start: datetime, zone: ZoneInfo) -> Blocks:
    return lambda price: np.array([stage.step_hours])


def _peak_and_off_peak(stage: Stage, start: datetime, zone: ZoneInfo) -> Blocks:
    hours = np.array(stage.step_hours)
    middles = [(start + timedelta(hours=middle)).astimezone(zone) for middle in hours.cumsum() - hours / 2]
    peak = np.array([middle.weekday() < 5 and 8 <= middle.hour < 20 for middle in middles])
    taken = np.array([hours * part for part in (peak, ~peak) if part.any()])
    return lambda price: taken


def _by_price(stage: Stage, start: datetime, zone: ZoneInfo) -> Blocks:
    """Equal blocks of the price duration curve."""
    hours = np.array(stage.step_hours)
    edges = np.linspace(0, stage.hours, min(DURATION_BLOCKS, len(hours)) + 1)[:, None]

    def blocks(price: Floats) -> Floats:
        order, ends = price.argsort(kind="stable"), np.empty(len(hours))
        ends[order] = hours[order].cumsum()
        return np.asarray(np.clip(np.minimum(edges[1:], ends) - np.maximum(edges[:-1], ends - hours), 0, None))

    return blocks

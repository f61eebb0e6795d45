"""The `steady` end value: what the water is worth if the horizon then repeats for ever.

It comes from one coarse, deterministic linear programme of the horizon, in which a typical day stands for each
fortnight. Solved as a cycle, the programme gives the water values that keep the levels steady. With those at its own
end, it then gives the value of starting the repeat from any levels.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from scipy import sparse

from headrace.arrays import Floats, Ints
from headrace.solver.compiler import VOLUME_SCALE_MM3
from headrace.solver.program import LinearProgram, side_by_side
from headrace.solver.warm import Solver
from headrace.water_values.cuts.in_training import Planes, heights, planes_through, undominated
from headrace.water_values.problem import Problem

PERIODS = 26
STEPS = 24
LEVELS = 21
HOMING = 0.002
"""Water is worth this share more below the start level and less above it, so that a tie never drains a lake."""


@dataclass(frozen=True)
class _Period:
    program: LinearProgram
    starts: Ints
    ends: Ints
    repeats: float
    """How many typical days make up the period."""


def steady_planes(problem: Problem) -> Planes:
    """Cuts over the state reservoirs' volumes, worth zero at the start levels."""
    size = len(problem.reservoirs)
    if not size:
        return np.zeros((1, 1))
    groups = np.array_split(np.arange(len(problem.lattice.stages)), min(PERIODS, len(problem.lattice.stages)))
    step_hours = min(1.0, min(sum(problem.lattice.stages[i].hours for i in group) for group in groups) / STEPS)
    program, first, last = _chained(problem, [_period(problem, group.tolist(), step_hours) for group in groups])

    # Rows: last − first = 0, which closes the cycle; last = start + above − below, which prices the end instead.
    home, closing = problem.start[:size], len(program.row_lower) + np.arange(size)
    above, below = (program.column_count + offset + np.arange(size) for offset in (0, size))
    program = program.with_columns(np.zeros(2 * size), scale=VOLUME_SCALE_MM3)
    pick = sparse.eye_array(program.column_count, format="csr")
    program = program.with_rows(pick[last] - pick[first], 0.0, 0.0)
    program = program.with_rows(pick[last] - pick[above] + pick[below], home, home)
    solver = Solver(program, "the steady end value", {})
    solver.solve()
    water_value, cycle = np.maximum(-solver.row_duals()[closing], 0.0), solver.values()[first]
    solver.set_row_bounds(closing, np.full(size, -np.inf), np.full(size, np.inf))
    solver.set_costs(np.r_[above, below], np.r_[(1 - HOMING) * water_value, -(1 + HOMING) * water_value])

    levels = _levels(problem, cycle)
    values, _, slopes = solver.solve_each(first, levels, first)
    planes = planes_through(values, slopes, levels)
    planes[:, 0] -= heights(planes, home).min()
    return undominated(planes, problem.lowest_mm3, problem.highest_mm3)


def _levels(problem: Problem, cycle: Floats) -> Floats:
    """Where to take cuts: all reservoirs filled alike, each varied alone, and the start levels."""
    low, high, size = problem.lowest_mm3, problem.highest_mm3, len(cycle)
    shares = np.linspace(1e-4, 1 - 1e-4, LEVELS)[:, None]  # At a limit itself, the slope is not unique.
    alike = low + shares * (high - low)
    alone = [np.where(np.arange(size) == varied, alike[::5], cycle) for varied in range(size) if size > 1]
    home = np.clip(problem.start[:size] + np.array([[-1e-3], [1e-3]]) * (high - low), alike[0], alike[-1])
    return np.vstack([alike, *alone, home])


def _period(problem: Problem, group: list[int], step_hours: float) -> _Period:
    """A typical day: the period's distribution of prices, in the order of its mean day, with its mean inflows."""
    lattice, names = problem.lattice, list(problem.plant.reservoirs)
    prices, weights, slots, inflow, reserve_price = [], [], [], np.zeros(len(names)), 0.0
    for index in group:
        stage = lattice.stages[index]
        hours = np.array(stage.step_hours)
        elapsed = (lattice.edges[index] - lattice.edges[group[0]]) / timedelta(hours=1) + hours.cumsum() - hours / 2
        reserve_price += problem.reserve_price_eur_mw_h(stage) * stage.hours
        for share, state in zip(lattice.state_probabilities[index], stage.states, strict=True):
            prices.append(state.price_eur_mwh.ravel())
            weights.append(np.outer(share * state.probability, hours).ravel())
            slots.append(np.tile((elapsed / step_hours).astype(int) % STEPS, len(state.probability)))
            inflow += share * state.probability @ (state.inflows(names) @ hours)
    total = sum(lattice.stages[index].hours for index in group)
    price = _typical_prices(np.concatenate(prices), np.concatenate(weights), np.concatenate(slots))
    model = problem.model((step_hours,) * STEPS, reserve_price > 0)
    size, operation, repeats = len(problem.reservoirs), model.operation, total / (STEPS * step_hours)
    # Seasonal limits are those of the period. Outages do not come back every year.
    dated = model.bounds(lattice.edges[group[len(group) // 2]], problem.market.timezone, outages=False)
    count = operation.model.program.column_count
    program = operation.model.program.with_bounds(dated[0][:count], dated[1][:count])
    program = program.with_cost(repeats * model.earnings(price[None], reserve_price / total)[0])
    steady_inflow = operation.inflow_values(np.outer(inflow / total, np.ones(STEPS)))
    program = program.with_fixed(operation.inflow_columns, steady_inflow)
    starts = model.inputs[:size]
    program.lower[starts], program.upper[starts] = problem.lowest_mm3, problem.highest_mm3
    return _Period(program, starts, model.outputs[:size], repeats)


def _typical_prices(prices: Floats, weights: Floats, slots: Ints) -> Floats:
    order = prices.argsort(kind="stable")
    covered, earned = np.r_[0.0, weights[order].cumsum()], np.r_[0.0, (weights * prices)[order].cumsum()]
    duration_curve = np.diff(np.interp(np.linspace(0, covered[-1], STEPS + 1), covered, earned)) * STEPS / covered[-1]
    seen = np.flatnonzero(np.bincount(slots, weights, STEPS))
    means = np.bincount(slots, weights * prices, STEPS)[seen] / np.bincount(slots, weights, STEPS)[seen]
    mean_day = np.interp(np.arange(STEPS), seen, means)
    return np.asarray(duration_curve[mean_day.argsort(kind="stable").argsort()])


def _chained(problem: Problem, periods: Sequence[_Period]) -> tuple[LinearProgram, Ints, Ints]:
    """The periods in a row, with the columns of the first and the last volumes."""
    program = side_by_side([period.program for period in periods])
    offsets = np.cumsum([0, *(period.program.column_count for period in periods)])
    size = len(problem.reservoirs)
    starts = [offset + period.starts for offset, period in zip(offsets, periods, strict=False)] + [
        offsets[-1] + np.arange(size)
    ]
    program = program.with_columns(np.zeros(size), problem.lowest_mm3, problem.highest_mm3, scale=VOLUME_SCALE_MM3)
    pick = sparse.eye_array(program.column_count, format="csr")
    links = [
        pick[starts[index + 1]]
        - pick[starts[index]]
        - period.repeats * (pick[offsets[index] + period.ends] - pick[starts[index]])
        for index, period in enumerate(periods)
    ]
    return program.with_rows(sparse.vstack(links, format="csr"), 0.0, 0.0), starts[0], starts[-1]

"""What it costs the plant to hold secondary reserve: the value of its best plan without, less that with it.

Prices come from the scenarios, and the water used or saved is valued by the cuts (Abgottspon 2015, section 9.3).
"""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from headrace.arrays import Floats, Ints
from headrace.bidding.model.end_value import EndValue, distance_warnings
from headrace.bidding.model.ponds import Ponds
from headrace.bidding.model.structure import bidding_operation
from headrace.clock import format_time
from headrace.distribution import half_width_95
from headrace.errors import InputError
from headrace.market import Market
from headrace.plant.components import MM3_PER_M3S_HOUR
from headrace.plant.description import Plant
from headrace.plant.operation import Operation
from headrace.plant.shape import Shape
from headrace.reserves.settings import ReserveSettings
from headrace.solver.diving import DivingSolver
from headrace.solver.pool import Pool
from headrace.solver.program import LinearProgram
from headrace.uncertainty.scenarios.table import Scenarios
from headrace.water_values.cuts.by_stage import Cuts

STEPS = 5
PRECISION_EUR_MW_H = 0.02
"""To which each plan is solved, for the smallest quantity."""
_DRAWING = 84  # A stream of random numbers.


@dataclass(frozen=True)
class Pair:
    """A quantity for one tender, and the least price at which it pays to hold all of it."""

    time: datetime
    hours: float
    quantity_mw: float
    price_eur_mw_h: float
    ci95_eur_mw_h: float
    """Half the width of the price's interval, from drawing the scenarios."""
    marginal_eur_mw_h: float
    """The cost of each MW added to the tender's next smaller pair."""


@dataclass(frozen=True)
class ReserveCosts:
    pairs: list[Pair]
    summary: dict[str, Any]


@dataclass(frozen=True)
class _Work:
    operation: Operation
    program: LinearProgram
    """Its last columns are each tender's offer, and then the part of it that is missed."""
    scenarios: Scenarios
    quantities_mw: Floats
    tender_hours: Floats


def reserve_costs(
    plant: Plant,
    scenarios: Scenarios,
    cuts: Cuts,
    settings: ReserveSettings | None = None,
    market: Market | None = None,
    *,
    seed: int = 0,
    workers: int = 1,
) -> ReserveCosts:
    """Price each quantity in each tender of the delivery day, or in the one tender that begins with it.

    Each scenario is planned with its prices known, with real units, and with no offer in the other tenders. The
    quantities come on top of `market.reserve_sold`.
    """
    settings, market = settings or ReserveSettings(), market or Market()
    cuts.require_plant(plant)
    step_hours, tender_hours = _horizon(scenarios, market)
    drawn, sampled = _drawn(scenarios, len(step_hours), settings.scenarios, seed)
    start = scenarios.time[0].to_pydatetime()
    end = start + timedelta(hours=sum(step_hours))
    already_mw = market.reserve_sold.by_step(start, step_hours)
    quantities = _quantities(plant, settings, float(already_mw.max(axis=0).min()))
    inflow_mm3 = MM3_PER_M3S_HOUR * float((drawn.inflows(list(plant.reservoirs)).sum(axis=1) @ step_hours).max())
    end_value = EndValue.within_reach(plant, cuts, cuts.nearest(end), sum(step_hours), inflow_mm3)
    resting = frozenset(plant.reservoirs) - set(cuts.reservoirs)
    shape = Shape(
        step_hours, "exact", end_at_rest=resting, tender_hours=tender_hours, keeps_reserve=bool(already_mw.any())
    )
    lengths = np.array([sum(step_hours[step] for step in steps) for steps in shape.tenders()])

    ponds = Ponds.of(plant, cuts.reservoirs)
    operation = bidding_operation(plant, shape, 0, cuts.reservoirs, len(end_value.states), ponds.names)
    program = end_value.add_rows(operation.program_at(start, market.timezone, reserve_mw=already_mw), operation, ponds)
    work = _Work(operation, _with_offers(program, operation, already_mw, lengths), drawn, quantities, lengths)
    with Pool(work, min(workers, len(drawn))) as pool:
        cost_eur, missed, error_eur = np.moveaxis(np.array(list(pool.map(_scenario_costs, range(len(drawn))))), 1, 0)

    pairs, warnings = list[Pair](), distance_warnings(cuts, end)
    for tender, (steps, hours) in enumerate(zip(shape.tenders(), lengths.tolist(), strict=True)):
        time, below_mw, below_eur = start + timedelta(hours=shape.edges[steps[0]]), 0.0, 0.0
        if len(impossible := quantities[missed[:, tender].any(axis=0)]):
            warnings.append(
                f"In the tender from {format_time(time)}, {', '.join(f'{mw:g}' for mw in impossible)} MW cannot be "
                "held in every scenario, for lack of water or of units. They get no price."
            )
        for index in np.flatnonzero(~missed[:, tender].any(axis=0)):
            quantity, costs = float(quantities[index]), cost_eur[:, tender, index] / hours
            mean = float(drawn.probability @ costs)
            spread = half_width_95(costs) / quantity if sampled else 0.0
            pairs.append(
                Pair(time, hours, quantity, mean / quantity, spread, (mean - below_eur) / (quantity - below_mw))
            )
            below_mw, below_eur = quantity, mean
    error = np.tensordot(drawn.probability, error_eur, 1) / np.outer(lengths, quantities)
    summary = {
        "tenders": len(lengths),
        "pairs": len(pairs),
        "scenarios": len(drawn),
        "lowest_price_eur_mw_h": min((pair.price_eur_mw_h for pair in pairs), default=None),
        "solver_error_eur_mw_h": float(error[~missed.any(axis=0)].max(initial=0.0)),
        "warnings": warnings,
    }
    return ReserveCosts(pairs, summary)


def _with_offers(program: LinearProgram, operation: Operation, already_mw: Floats, hours: Floats) -> LinearProgram:
    """The turbines hold each tender's offer, within what reserve that is already sold leaves of their qualification."""
    plant, tenders, count = operation.plant, operation.shape.tenders(), len(hours)
    firsts = sparse.eye_array(len(operation.hours), format="csr")[[steps[0] for steps in tenders]]
    held = csr_array(sparse.hstack([firsts] * len(plant.units)) @ operation.model.expressions["reserve_mw"])
    qualified = sum(turbine.reserve_mw for turbine in plant.turbines.values())
    program = program.with_rows(held, -np.inf, np.array([max(qualified - already_mw[:, s].max(), 0) for s in tenders]))
    program = program.with_columns(np.zeros(count), 0.0, 0.0).with_columns(-plant.penalty_eur_mwh * hours)
    return program.with_rows(sparse.hstack([held, -np.eye(count), np.eye(count)], format="csr"), 0.0, 0.0)


def _quantities(plant: Plant, settings: ReserveSettings, already_mw: float) -> Floats:
    most = sum(min(turbine.reserve_mw, (turbine.max_mw - turbine.min_mw) / 2) for turbine in plant.turbines.values())
    if not most:
        raise InputError(
            "No turbine can hold reserve. Set `reserve_mw` on those that are qualified, with min_mw below full load."
        )
    qualified = sum(turbine.reserve_mw for turbine in plant.turbines.values())
    if already_mw >= qualified:
        raise InputError(
            f"market.reserve_sold takes all {qualified:g} MW that the turbines are qualified for, so no more can be "
            "offered. Check it, and the turbines' `reserve_mw`."
        )
    most = min(most, qualified - already_mw)
    return np.unique(settings.quantities_mw or most * np.arange(1, STEPS + 1) / STEPS)


def _horizon(scenarios: Scenarios, market: Market) -> tuple[tuple[float, ...], float]:
    """The steps of the delivery day or of one longer tender, and the length of a tender."""
    hours, count = scenarios.step_hours(market.resolution_minutes), scenarios.delivery_steps(market.timezone)
    tender = market.reserve_tender_hours or 24.0
    if tender > 25:
        if sum(hours) < tender - 1:  # A clock change may take an hour.
            raise InputError(
                f"market.reserve_tender_hours is {tender:g}, but the scenarios cover {sum(hours):g} hours. "
                "Raise scenarios.horizon_days."
            )
        local = scenarios.time.tz_convert(market.timezone).tz_localize(None)
        count = int((local < local[0] + timedelta(hours=tender)).sum())
    return hours[:count], tender


def _drawn(scenarios: Scenarios, steps: int, count: int, seed: int) -> tuple[Scenarios, bool]:
    """The scenarios to plan, cut to the horizon, and whether they are only a sample."""
    chosen: Ints = np.flatnonzero(scenarios.probability > 0)
    if sampled := len(chosen) > count:
        chosen = np.random.default_rng([seed, _DRAWING]).choice(len(scenarios), count, p=scenarios.probability)
    some = scenarios.subset(chosen, np.ones(count) if sampled else None)
    inflows = {name: flow[:, :steps] for name, flow in some.inflow_m3s.items()}
    return Scenarios(some.time[:steps], some.probability, some.price_eur_mwh[:, :steps], inflows), sampled


def _scenario_costs(work: _Work, scenario: int) -> Floats:
    """(3, tenders, quantities): the cost, whether reserve was missed, and by how much the cost may be off."""
    operation, quantities = work.operation, work.quantities_mw
    inflow = work.scenarios.inflows(list(operation.plant.reservoirs))[scenario]
    program = work.program.with_fixed(operation.inflow_columns, operation.inflow_values(inflow))
    revenue = operation.revenue(work.scenarios.price_eur_mwh[scenario])
    program = program.with_cost(program.cost + np.pad(revenue, (0, program.column_count - len(revenue))))
    gap_eur = PRECISION_EUR_MW_H * quantities[0] * work.tender_hours.min()
    solver = DivingSolver(program, f"the cost of reserve in scenario {scenario + 1}", gap_eur)
    sold, missed = np.arange(program.column_count)[-2 * len(work.tender_hours) :].reshape(2, -1)
    earlier = operation.model.columns("missed_reserve_mw")
    free = solver.solve()
    missed_anyway = solver.values()[earlier].sum()
    free_bound, results = solver.bound(), np.zeros((3, len(sold), len(quantities)))
    for tender, index in np.ndindex(results.shape[1:]):
        solver.fix(sold, quantities[index] * (np.arange(len(sold)) == tender))
        value = solver.solve()
        error = max(solver.bound() - value, free_bound - free)
        lacking = solver.values()[missed[tender]] + max(solver.values()[earlier].sum() - missed_anyway, 0.0)
        results[:, tender, index] = max(free - value, 0.0), lacking > 1e-5, error
    return results

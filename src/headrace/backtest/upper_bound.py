"""The most that any strategy could have earned: one linear programme over all the days, with everything known."""

from datetime import timedelta

import numpy as np

from headrace.backtest.ledger import Ledger
from headrace.backtest.realised import Realised
from headrace.backtest.strategies import FORESIGHT
from headrace.bidding.model.planner import Planner
from headrace.bidding.model.problem import BidProblem
from headrace.case.model import Case
from headrace.plant.dispatch import Dispatch, read_dispatch
from headrace.plant.standing import Standing
from headrace.uncertainty.scenarios.table import Scenarios
from headrace.water_values.cuts.by_stage import Cuts


def perfect_foresight(case: Case, given: tuple[Realised, Cuts]) -> Ledger:
    """The accounts of the best operation with relaxed units, given the cuts that value the water left at the end."""
    (realised, closing), plant = given, case.require_plant()
    inflows = {name: flow[None] for name, flow in realised.inflow_m3s.items()}
    known = Scenarios(
        time=realised.days.time, probability=np.ones(1), price_eur_mwh=realised.price_eur_mwh[None], inflow_m3s=inflows
    )
    problem = BidProblem.build(plant, case.market, known, closing)
    planner, operation, program = Planner(problem), problem.operation, problem.program
    planner.face_mean()
    planner.plan()
    solution, started = planner.solver.values(), operation.model.columns("started")
    whole, start_day = read_dispatch(operation, solution), realised.days.day[operation.model.steps[started]]
    start_costs = np.bincount(start_day, -program.cost[started] * solution[started], realised.days.count)

    ledger = Ledger(FORESIGHT, plant, case.market.imbalance_spread_eur_mwh, Standing.at_start(plant), [], [])
    for index in range(realised.days.count):
        steps = realised.days.day == index
        tables = whole.load_mw, whole.flow_m3s, whole.reserve_mw, whole.net_mw, whole.spill_m3s, whole.volume_mm3
        load, flow, reserve, net, spill, volume = (table[..., steps] for table in tables)
        day = Dispatch(load, flow, reserve, net, spill, volume, volume[:, -1], float(start_costs[index]), {})
        ledger.settle(realised.on(realised.days.first + timedelta(index)), net, day)
    return ledger

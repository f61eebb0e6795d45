"""The most that any strategy could have earned: one linear programme over all the days, with everything known."""

from datetime import timedelta

import numpy as np

from headrace.backtest.ledger import Ledger, Standing
from headrace.backtest.realised import Realised
from headrace.backtest.strategies import FORESIGHT
from headrace.bidding.model.end_value import EndValue
from headrace.case.model import Case
from headrace.plant.components import MM3_PER_M3S_HOUR
from headrace.plant.dispatch import Dispatch, read_dispatch
from headrace.plant.operation import Operation
from headrace.plant.shape import Shape
from headrace.solver.warm import Solver
from headrace.water_values.cuts.by_stage import Cuts


def perfect_foresight(case: Case, given: tuple[Realised, Cuts]) -> Ledger:
    """The accounts of the best operation with relaxed units, given the cuts that value the water left at the end."""
    (realised, closing), plant = given, case.require_plant()
    hours, inflows = realised.hours, np.array(list(realised.inflow_m3s.values()))
    inflow_mm3 = float(inflows.sum(axis=0) @ hours) * MM3_PER_M3S_HOUR
    end = EndValue.within_reach(plant, closing, closing.stages[0], float(hours.sum()), inflow_mm3)
    operation = Operation.build(plant, Shape(tuple(hours.tolist())), lambda model: end.add_to(model, len(hours) - 1))
    program = operation.program_at(realised.days.time[0].to_pydatetime(), case.market.timezone)
    program = program.with_cost(program.cost + operation.revenue(realised.price_eur_mwh))
    solver = Solver(program.with_fixed(operation.inflow_columns, operation.inflow_values(inflows)), "perfect foresight")
    solver.solve()
    solution, started = solver.values(), operation.model.columns("started")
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

"""Costs that rank the plant's duties and are no money: its limits first, then its commitment, then profit.

They are part of what is maximised, and are taken out of every value that is reported.
"""

import numpy as np

from headrace.arrays import Floats
from headrace.plant.components import MM3_PER_M3S_HOUR
from headrace.plant.operation import Operation

COMMITMENT_RANK = 0.9
"""What a MWh off the commitment weighs, in the plant's penalties: above any price, and below a broken limit."""
_HOURS_A_DAY = 24


def limits_first(operation: Operation) -> Floats:
    """(columns,): added to the costs, no price below the plant's penalty pays for breaking a limit even for an hour.

    A limit with a penalty of its own keeps that.
    """
    model, plant = operation.model, operation.plant
    cost, steering = model.program.cost, np.zeros(model.program.column_count)
    raised = [*model.columns("missed_ramp_mw"), *model.columns("missed_reserve_mw")]
    for (name, index, _), column in model.variables["missed_level_mm3"].items():
        if plant.reservoirs[name].level_limits[index].penalty_eur_mm3_day is None:
            raised.append(column)
    steering[raised] = (_HOURS_A_DAY - 1) * cost[raised]
    if plant.flow_penalty_eur_mm3 > plant.penalty_eur_mm3:  # A minimum flow must still outrank the level limits.
        price = plant.penalty_eur_mm3 * (operation.hours.sum() + _HOURS_A_DAY)
        for (name, index, step), column in model.variables["missed_flow_m3s"].items():
            if plant.reservoirs[name].min_flows[index].penalty_eur_mm3 is None:
                steering[column] = min(-price * MM3_PER_M3S_HOUR * operation.hours[step] - cost[column], 0.0)
    return steering


def commitment_next(operation: Operation) -> Floats:
    """(columns,): with `limits_first`, the plant leaves its commitment only where it cannot keep it."""
    steering = limits_first(operation)
    for side in ("surplus_mw", "deficit_mw"):
        columns = operation.model.columns(side)
        steering[columns] = -COMMITMENT_RANK * operation.plant.penalty_eur_mwh * operation.hours[: len(columns)]
    return steering

"""Solving a stage with exact units, against a value of the water left that need not be concave."""

from dataclasses import dataclass

import numpy as np

from headrace.arrays import Floats
from headrace.water_values.cuts.in_training import Planes
from headrace.water_values.integer.boxes import BoxedCuts
from headrace.water_values.problem import Node, Problem
from headrace.water_values.stage.solver import StageSolver


@dataclass(frozen=True)
class Decision:
    value_eur: float
    """The stage's profit and the value of what it leaves."""
    bound_eur: float
    """What no plan beats."""
    profit_eur: float
    start_mm3: Floats
    end_mm3: Floats
    slope_eur_mm3: Floats
    """The gain from more water at the start, with the units' states fixed."""
    columns: Floats


class IntegerStages:
    """Its results depend on its earlier solves, so each job makes its own."""

    def __init__(self, exact: Problem, integer_gap_eur: float) -> None:
        self.problem, self._solver = exact, StageSolver(exact, integer_gap_eur)
        self.solves = 0

    def decide(self, node: Node, later: BoxedCuts, start_mm3: Floats, outcome: int) -> Decision:
        return self.freed(node, later, outcome, (start_mm3, start_mm3), np.zeros_like(start_mm3), start_mm3)

    def freed(
        self, node: Node, later: BoxedCuts, outcome: int, box: tuple[Floats, Floats], price: Floats, held: Floats
    ) -> Decision:
        """With any start volumes in a box, bought or sold from those `held` at a price in EUR/Mm³.

        The value and the profit are without that trade. The bound includes it, so it is the height at `held` of the
        lowest plane of that slope over the stage's value in the box.
        """
        pricing, size, unproven = node.pricings[node.pricing_of[outcome]], len(held), [0.0]
        inputs, outputs = pricing.model.inputs, pricing.model.outputs

        def plan(planes: Planes) -> tuple[tuple[Floats, Floats, float], float, Floats]:
            stage = self._solver.loaded(node, pricing, planes, held)
            stage.solver.fix(inputs[size:], node.inflow[outcome])
            stage.solver.set_bounds(inputs[:size], *box)
            stage.solver.set_costs(inputs[:size], -price)
            value, columns = stage.cuts.solve()
            unproven.append(stage.solver.bound() + stage.cuts.offset_eur - value)
            profit = float(pricing.costs @ columns - columns[outputs[-1]])
            slope = stage.solver.reduced_costs()[inputs[:size]]
            self.solves += 1
            traded = float(price @ (held - columns[inputs[:size]]))
            return (columns, slope, profit), profit + traded, columns[outputs[:size]]

        best = later.best_plan(plan)
        (columns, slope, profit), bound = best.plan, best.bound_eur + max(unproven)
        start, end = columns[inputs[:size]], columns[outputs[:size]]
        return Decision(best.value_eur - float(price @ (held - start)), bound, profit, start, end, slope, columns)

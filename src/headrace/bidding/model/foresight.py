"""Each scenario planned with the commitment free: what bids try to follow."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from headrace.arrays import Floats
from headrace.bidding.model.planner import Planner, similar_first
from headrace.bidding.model.problem import BidProblem
from headrace.uncertainty.scenarios.table import Scenarios


@dataclass(frozen=True)
class Foresight:
    problem: BidProblem
    scenarios: Scenarios
    """Those of the problem that can happen, in another order."""
    solution: Floats
    """(scenarios, columns)."""
    reduced_cost: Floats
    """(scenarios, columns)."""

    @classmethod
    def plan(cls, problem: BidProblem) -> Self:
        """With relaxed units."""
        scenarios = problem.scenarios.subset(np.flatnonzero(problem.scenarios.probability))
        scenarios = scenarios.subset(similar_first(scenarios))
        planner = Planner(replace(problem, program=problem.program.relaxed()))
        solution, reduced_cost = np.empty((2, len(scenarios), problem.program.column_count))
        for index in planner.face_each(scenarios):
            planner.plan()
            solution[index], reduced_cost[index] = planner.solver.values(), planner.solver.reduced_costs()
        return cls(problem, scenarios, solution, reduced_cost)

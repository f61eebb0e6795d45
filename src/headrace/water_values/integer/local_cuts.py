"""Making locally valid cuts, which touch the integer value where they are made.

They may lie under the true value elsewhere, so nothing that is computed from them is a bound.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.water_values.cuts.in_training import Planes
from headrace.water_values.integer.local_validity import Locality
from headrace.water_values.problem import Node, Problem
from headrace.water_values.stage.solver import Solutions, StageSolver
from headrace.water_values.training.cut_makers import Effort


class LocalCuts:
    def __init__(self, exact: Problem, locality: Locality, integer_gap_eur: float) -> None:
        self.problem, self._locality, self._solver = exact, locality, StageSolver(exact, integer_gap_eur)

    @property
    def effort(self) -> Effort:
        return Effort(self._solver.solves)

    def decide(self, node: Node, planes: Planes, states: Floats, outcomes: Ints, *, columns: bool = False) -> Solutions:
        def plan(row: int, counted: Planes) -> tuple[Solutions, float, Floats]:
            solved = self._solver.solve(node, counted, states[[row]], outcomes[[row]], columns=columns)
            return solved, solved.profit[0], solved.end[0]

        best = (
            self._locality.best_plan(node.stage, node.state, planes, partial(plan, row)) for row in range(len(states))
        )
        return Solutions.joined([replace(solved, value=np.array([value])) for solved, value in best])

    def support(self, node: Node, planes: Planes, states: Floats, outcomes: Ints) -> tuple[Floats, Floats]:
        """The integer value, with the slopes of the programme in which the units' states are fixed."""
        solved = self.decide(node, planes, states, outcomes)
        return solved.value, solved.slope

    def worth_keeping(self, planes: Planes, candidates: Planes) -> Planes:
        return candidates

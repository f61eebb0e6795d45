"""Locally valid cuts (Abgottspon 2015): they touch the integer value, and count only near where they were made.

They may lie under the true value elsewhere, so nothing that is computed from them is a bound.
"""

import numpy as np

from headrace.arrays import Flags, Floats, Ints
from headrace.water_values.cut_makers import Effort
from headrace.water_values.planes import Future, Planes, anchors_of, heights
from headrace.water_values.problem import Node, Problem
from headrace.water_values.stage_solver import Solutions, StageSolver

ROUNDS = 4


class LocalCuts:
    """In each array of cuts, the first `valid[stage][state]` hold everywhere and the rest within `radius`.

    The radius is a share of each reservoir's range.
    """

    def __init__(self, exact: Problem, valid: list[list[int]], radius: float, integer_gap_eur: float) -> None:
        self.problem, self._valid, self._radius = exact, valid, radius
        self._solver = StageSolver(exact, integer_gap_eur)
        self._range_mm3 = np.maximum(exact.highest_mm3 - exact.lowest_mm3, 1e-12)

    @property
    def effort(self) -> Effort:
        return Effort(self._solver.solves)

    def in_force(self, planes: Planes, valid: int, state: Floats) -> Flags:
        """The cuts that count at a state. With no local cut in the radius, the nearest does."""
        distance = (np.abs(anchors_of(planes) - state) / self._range_mm3).max(axis=1, initial=0.0)
        distance[:valid] = 0.0
        return np.asarray(distance <= max(self._radius, distance[valid:].min(initial=np.inf)))

    def decide(self, node: Node, planes: Planes, states: Floats, outcomes: Ints) -> Solutions:
        """Which cuts count depends on where the stage ends, so each solve is repeated until the two agree."""
        valid, solved = self._valid[node.stage][node.state], []
        for row, state in enumerate(states):
            counted = self.in_force(planes, valid, state)
            for _ in range(ROUNDS):
                one = self._solver.solve(node, planes[counted], state[None], outcomes[row : row + 1])
                counted, before = self.in_force(planes, valid, one.end[0]), counted
                if (counted == before).all():
                    break
            solved.append(one)
        return Solutions.joined(solved)

    def support(self, node: Node, planes: Planes, states: Floats, outcomes: Ints) -> tuple[Floats, Floats]:
        """The integer value, with the slopes of the programme in which the units' states are fixed."""
        solved = self.decide(node, planes, states, outcomes)
        return solved.value, solved.slope

    def worth_keeping(self, planes: Planes, candidates: Planes) -> Planes:
        return candidates

    def concave(self, future: Future, tolerance_eur: float) -> Future:
        """Cuts that can be read as a plain least: without each local one that undercuts another's neighbourhood."""
        kept: Future = []
        for stage, counts in zip(future, self._valid, strict=True):
            kept.append([])
            for planes, valid in zip(stage, counts, strict=True):
                places = anchors_of(planes[valid:])
                estimate = [heights(planes[self.in_force(planes, valid, at)], at).min() for at in places]
                fits = (np.array(estimate) - tolerance_eur <= heights(planes, places).T).all(axis=1)
                kept[-1].append(planes[fits])
        return kept

"""Lagrangian cuts: valid for on/off units, and tighter than the relaxation's (Thomé et al. 2013; Zou et al. 2019)."""

import numpy as np
from scipy.sparse import csr_array

from headrace.arrays import Floats, Ints
from headrace.solver.program import LinearProgram
from headrace.solver.warm import Solver
from headrace.water_values.cuts.in_training import Planes, improving
from headrace.water_values.problem import Node, Problem
from headrace.water_values.stage.solver import Solutions, StageSolver
from headrace.water_values.training.cut_makers import Effort

MULTIPLIER_STEPS = 8


class LagrangianCuts:
    """Frees a copy of the start volumes at a price, and searches for the price that gives the lowest plane.

    The search is skipped where the relaxation's plane already lies within `tolerance` of the integer value: the
    measure of non-concavity of Abgottspon (2015), here as a share of a stage's revenue.
    """

    def __init__(self, relaxed: Problem, exact: Problem, stage_revenue_eur: float, tolerance: float) -> None:
        self.problem, self._revenue_eur, self._tolerance_eur = exact, stage_revenue_eur, tolerance * stage_revenue_eur
        self._relaxed, self._exact = StageSolver(relaxed), StageSolver(exact, self._tolerance_eur / 2)
        self._searched = Effort()

    @property
    def effort(self) -> Effort:
        return self._searched + Effort(self._relaxed.solves + self._exact.solves)

    def decide(self, node: Node, planes: Planes, states: Floats, outcomes: Ints) -> Solutions:
        return self._exact.solve(node, planes, states, outcomes)

    def support(self, node: Node, planes: Planes, states: Floats, outcomes: Ints) -> tuple[Floats, Floats]:
        relaxed = self._relaxed.solve(self._relaxed.problem.nodes[node.stage][node.state], planes, states, outcomes)
        reached = self._exact.solve(node, planes, states, outcomes).value
        value, slope = relaxed.value, relaxed.slope
        needed = np.flatnonzero(value - reached > self._tolerance_eur)
        for row in needed:
            first = value[row], slope[row]
            value[row], slope[row] = self._search(node, planes, states[row], outcomes[row], reached[row], first)
        self._searched += Effort(0, len(needed), float((value - reached).max() / self._revenue_eur))
        return value, slope

    def worth_keeping(self, planes: Planes, candidates: Planes) -> Planes:
        return improving(planes, candidates)

    def _search(
        self, node: Node, planes: Planes, state: Floats, outcome: int, reached: float, best: tuple[float, Floats]
    ) -> tuple[float, Floats]:
        """Kelley's cutting planes on the dual function, in a box around the best multiplier so far."""
        multiplier, gains, moves = best[1], [0.0], [np.zeros_like(state)]
        radius = 0.05 * self.problem.typical_eur_mm3
        for _ in range(MULTIPLIER_STEPS):
            bound, value, start = self._freed(node, planes, state, outcome, multiplier)
            if bound < best[0]:
                best, radius = (bound, multiplier), 2 * radius
            gains.append(value - reached)
            moves.append(start - state)
            least, multiplier = _lowest(np.array(gains), np.array(moves), best[1], radius)
            if best[0] - reached - least <= self._tolerance_eur:
                break
        return best

    def _freed(
        self, node: Node, planes: Planes, state: Floats, outcome: int, multiplier: Floats
    ) -> tuple[float, float, Floats]:
        """With start volumes bought at `multiplier`: the plane's proven height at `state`, and the best value and
        start volumes found."""
        problem, pricing = self.problem, node.pricings[node.pricing_of[outcome]]
        stage, size = self._exact.loaded(node, pricing, planes, state), len(state)
        solver, inputs = stage.solver, pricing.model.inputs
        solver.fix(inputs[size:], node.inflow[outcome])
        solver.set_bounds(inputs[:size], problem.lowest_mm3, problem.highest_mm3)
        solver.set_costs(inputs[:size], -multiplier)
        value, columns = stage.cuts.solve()
        bound, start = solver.bound() + stage.cuts.offset_eur, columns[inputs[:size]]
        solver.set_costs(inputs[:size], np.zeros(size))
        self._exact.solves += 1
        return bound + float(multiplier @ state), value + float(multiplier @ start), start


def _lowest(gains: Floats, moves: Floats, centre: Floats, radius: float) -> tuple[float, Floats]:
    """The multiplier in a box that makes the greatest of `gains − moves @ multiplier` least, and that least."""
    program = LinearProgram.empty().with_columns(np.zeros(len(centre)), centre - radius, centre + radius)
    program = program.with_columns(-np.ones(1), -np.inf)
    rows = csr_array(np.hstack([moves, np.ones((len(gains), 1))]))
    solver = Solver(program.with_rows(rows, gains, np.inf), "the search for Lagrange multipliers", {})
    return -solver.solve(), solver.values()[:-1]

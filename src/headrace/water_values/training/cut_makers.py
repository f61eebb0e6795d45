"""What a way of making cuts must offer, and the plain way."""

from dataclasses import dataclass
from typing import Protocol

from headrace.arrays import Floats, Ints
from headrace.water_values.cuts.in_training import Planes, improving
from headrace.water_values.problem import Node, Problem
from headrace.water_values.stage.solver import Solutions, StageSolver


class CutMaker(Protocol):
    """What a pass needs from a stage. The arguments are those of `StageSolver.solve`."""

    @property
    def problem(self) -> Problem: ...

    @property
    def effort(self) -> "Effort": ...

    def decide(self, node: Node, planes: Planes, states: Floats, outcomes: Ints) -> Solutions:
        """What the policy does."""

    def support(self, node: Node, planes: Planes, states: Floats, outcomes: Ints) -> tuple[Floats, Floats]:
        """The value and the slopes, at each start state, of a plane over the node's value under that outcome."""

    def worth_keeping(self, planes: Planes, candidates: Planes) -> Planes:
        """Those of the new cuts that should join the present ones."""


@dataclass(frozen=True)
class Effort:
    solves: int = 0
    searches: int = 0
    """Solves for which Lagrange multipliers had to be searched."""
    non_concavity: float = 0.0
    """The most by which a plane stayed above the integer value, as a share of a stage's revenue."""

    def __add__(self, other: "Effort") -> "Effort":
        worst = max(self.non_concavity, other.non_concavity)
        return Effort(self.solves + other.solves, self.searches + other.searches, worst)


class RelaxedCuts:
    """Benders cuts from the duals of the linear programme (Pereira and Pinto 1991)."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._solver = problem, StageSolver(problem)

    @property
    def effort(self) -> Effort:
        return Effort(self._solver.solves)

    def decide(self, node: Node, planes: Planes, states: Floats, outcomes: Ints) -> Solutions:
        return self._solver.solve(node, planes, states, outcomes)

    def support(self, node: Node, planes: Planes, states: Floats, outcomes: Ints) -> tuple[Floats, Floats]:
        solved = self._solver.solve(node, planes, states, outcomes)
        return solved.value, solved.slope

    def worth_keeping(self, planes: Planes, candidates: Planes) -> Planes:
        return improving(planes, candidates)

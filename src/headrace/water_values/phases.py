"""Which cut maker each phase of training uses. Recipes travel to the workers, which make their own solvers."""

from dataclasses import dataclass

from headrace.water_values.cut_makers import CutMaker, RelaxedCuts
from headrace.water_values.history import Kind, Training
from headrace.water_values.lagrangian import LagrangianCuts
from headrace.water_values.local_cuts import LocalCuts
from headrace.water_values.problem import Problem

FIRST_RADIUS = 0.25


@dataclass(frozen=True)
class Recipe:
    kind: Kind
    stage_revenue_eur: float = 0.0
    valid: list[list[int]] | None = None
    radius: float = 0.0

    def maker(self, problems: "Problems") -> CutMaker:
        if self.kind == "relaxed":
            return RelaxedCuts(problems.relaxed)
        if self.kind == "lagrangian":
            return LagrangianCuts(problems.relaxed, problems.exact, self.stage_revenue_eur, problems.non_concavity)
        return self.local(problems)

    def local(self, problems: "Problems") -> LocalCuts:
        return LocalCuts(problems.exact, self.valid or [], self.radius, problems.non_concavity * self.stage_revenue_eur)


@dataclass(frozen=True)
class Problems:
    """One problem with its units relaxed and exact. The exact one costs nothing until it is used."""

    relaxed: Problem
    exact: Problem
    non_concavity: float

    def recipe(self, kind: Kind, training: Training) -> Recipe:
        if kind == "relaxed":
            return Recipe(kind)
        revenue = max(training.of_kind("relaxed")[-1].revenue_eur / len(training.future), 1e-9)
        return Recipe(kind, revenue, training.valid, FIRST_RADIUS / (1 + len(training.of_kind("local"))))

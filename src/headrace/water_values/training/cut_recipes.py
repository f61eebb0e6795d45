"""Which cut maker each phase of training uses. Recipes travel to the workers, which make their own solvers."""

from dataclasses import dataclass

import numpy as np

from headrace.water_values.integer.lagrangian import LagrangianCuts
from headrace.water_values.integer.local_cuts import LocalCuts
from headrace.water_values.integer.local_validity import Locality
from headrace.water_values.problem import Problem
from headrace.water_values.training.cut_makers import CutMaker, RelaxedCuts
from headrace.water_values.training.state import Kind, Training

FIRST_RADIUS = 0.25
"""The share of each reservoir's range within which the first local cuts count. It shrinks as more are made."""


@dataclass(frozen=True)
class Recipe:
    kind: Kind
    stage_revenue_eur: float = 0.0
    locality: Locality | None = None

    def maker(self, problems: "Problems") -> CutMaker:
        if self.locality:
            return LocalCuts(problems.exact, self.locality, problems.non_concavity * self.stage_revenue_eur)
        if self.kind == "lagrangian":
            return LagrangianCuts(problems.relaxed, problems.exact, self.stage_revenue_eur, problems.non_concavity)
        return RelaxedCuts(problems.relaxed)


@dataclass(frozen=True)
class Problems:
    """One problem with its units relaxed and exact. The exact one costs nothing until it is used."""

    relaxed: Problem
    exact: Problem
    non_concavity: float

    def recipe(self, kind: Kind, training: Training) -> Recipe:
        if kind == "relaxed":
            return Recipe(kind)
        revenue = training.of_kind("relaxed")[-1].scale_eur / len(training.future)
        return Recipe(kind, revenue, self.locality(training) if kind == "local" else None)

    def locality(self, training: Training) -> Locality | None:
        range_mm3 = np.maximum(self.exact.highest_mm3 - self.exact.lowest_mm3, 1e-12)
        radius_mm3 = range_mm3 * FIRST_RADIUS / (1 + len(training.of_kind("local")))
        return Locality(training.valid, radius_mm3) if training.valid else None

"""Following a policy some of whose cuts hold in only a part of the range."""

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.water_values.cuts.in_training import Planes
from headrace.water_values.integer.local_validity import Locality
from headrace.water_values.integer.stages import IntegerStages
from headrace.water_values.problem import Node, Problem
from headrace.water_values.stage.solver import Solutions


class LocalCuts:
    def __init__(self, exact: Problem, locality: Locality, integer_gap_eur: float) -> None:
        self.problem, self._locality, self._stages = exact, locality, IntegerStages(exact, integer_gap_eur)

    def decide(self, node: Node, planes: Planes, states: Floats, outcomes: Ints, *, columns: bool = False) -> Solutions:
        """As `StageSolver.solve`."""
        later = self._locality.function(node.stage, node.state, planes).with_margin()
        made = [self._stages.decide(node, later, *pair) for pair in zip(states, outcomes.tolist(), strict=True)]
        return Solutions(
            value=np.array([one.value_eur for one in made]),
            slope=np.array([one.slope_eur_mm3 for one in made]),
            end=np.array([one.end_mm3 for one in made]),
            profit=np.array([one.profit_eur for one in made]),
            columns=np.array([one.columns if columns else () for one in made]),
        )

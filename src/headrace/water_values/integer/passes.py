"""The forward and backward passes with exact units."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from headrace.arrays import Floats
from headrace.solver.deadline import Deadline
from headrace.uncertainty.lattice.stages import Path
from headrace.water_values.cuts.in_training import heights, planes_through
from headrace.water_values.integer.boxes import BoxedCuts
from headrace.water_values.integer.lagrangian import Box, LagrangianCuts, Supports, sides_of, whole_range
from headrace.water_values.integer.stages import Decision, IntegerStages
from headrace.water_values.problem import Node, Problem
from headrace.water_values.training.risk import risk_weights

Reach = Literal["everywhere", "sides", "nearby"]
"""Where new cuts hold. The first two are Lagrangian, and the last are the local cuts of Abgottspon (2015)."""
Functions = list[list[BoxedCuts]]
"""By stage and Markov state, the value of what is left at the stage's end."""


@dataclass(frozen=True)
class Recipe:
    functions: Functions
    reach: Reach
    tolerance_eur: float
    radius_mm3: Floats
    """Of cuts that hold `nearby`."""
    side_solves: int = 0
    """After so many solves, a pass makes no more cuts for `sides`."""


class Passes:
    """One job's passes. Its new cuts join its own copy of the functions."""

    def __init__(self, relaxed: Problem, exact: Problem, recipe: Recipe) -> None:
        self.problem, self._recipe = exact, recipe
        self._functions = [list(stage) for stage in recipe.functions]
        self._stages = IntegerStages(exact, recipe.tolerance_eur / 2)
        self._lagrangian = LagrangianCuts(relaxed, self._stages, recipe.tolerance_eur)
        self._decided: dict[tuple[int, int, int, int, bytes], Decision] = {}
        self.non_concavity_eur = 0.0
        """The most by which a new plane stayed above the integer value."""

    @property
    def solves(self) -> int:
        return self._stages.solves + self._lagrangian.relaxed_solves

    @property
    def searches(self) -> int:
        return self._lagrangian.searches

    def _decide(self, node: Node, start: Floats, outcome: int) -> Decision:
        """Paths share their beginnings, and a backward pass meets again what the forward pass has solved."""
        later = self._functions[node.stage][node.state]
        key = node.stage, node.state, outcome, len(later), start.tobytes()
        if key not in self._decided:
            self._decided[key] = self._stages.decide(node, later, start, outcome)
        return self._decided[key]

    def _every_outcome(self, stage: int, start: Floats) -> list[list[Decision]]:
        nodes = self.problem.nodes[stage]
        return [[self._decide(node, start, outcome) for outcome in range(len(node.probability))] for node in nodes]

    def _weights(self, stage: int, before: int, values: Floats) -> Floats:
        return risk_weights(self.problem.risk, values, self.problem.joint_probabilities[stage][before])

    def expected(self, stage: int, before: int, start: Floats) -> tuple[float, float]:
        """What the policy expects of a stage and its future, and what no decisions in that stage could beat."""
        made = [one for node in self._every_outcome(stage, start) for one in node]
        values, bounds = np.array([one.value_eur for one in made]), np.array([one.bound_eur for one in made])
        return float(self._weights(stage, before, values) @ values), float(
            self._weights(stage, before, bounds) @ bounds
        )

    def forward(self, path: Path) -> list[Decision]:
        made, problem = list[Decision](), self.problem
        for nodes, state, outcome in zip(problem.nodes, path.states, path.outcomes.tolist(), strict=True):
            left = np.clip(made[-1].end_mm3, problem.lowest_mm3, problem.highest_mm3) if made else problem.start
            made.append(self._decide(nodes[state], left, outcome))
        return made

    def loss(self, path: Path, measured: range) -> tuple[float, float]:
        """How far the policy falls short of its cuts' promises along a path, and the size of its revenue there."""
        made, lost = self.forward(path), 0.0
        for stage in measured:
            promised = made[stage - 1].value_eur - made[stage - 1].profit_eur
            lost += measured.step * (promised - self.expected(stage, path.states[stage - 1], made[stage].start_mm3)[0])
        return lost, sum(abs(one.profit_eur) for one in made)

    def backward(self, followed: Sequence[Sequence[Decision]], deadline: Deadline) -> Functions:
        """The new cuts at the volumes that some paths reached. They are valid even if the deadline ends the pass."""
        for stage in range(len(self._functions) - 1, 0, -1):
            if deadline.passed:
                break
            for trial in {made[stage].start_mm3.round(12).tobytes(): made[stage] for made in followed}.values():
                self._cut(stage, trial.start_mm3)
        pairs = zip(self._functions, self._recipe.functions, strict=True)
        return [[now[len(before) :] for now, before in zip(*pair, strict=True)] for pair in pairs]

    def _cut(self, stage: int, trial: Floats) -> None:
        """Cut the value at the end of the stage before, in each of its Markov states."""
        recipe, earlier, reached = self._recipe, self._functions[stage - 1], self._every_outcome(stage, trial)
        values = np.array([one.value_eur for node in reached for one in node])
        excess = [f.value_eur(trial) - self._weights(stage, m, values) @ values for m, f in enumerate(earlier)]
        loose = max(excess) > recipe.tolerance_eur
        if recipe.reach == "nearby":
            if not loose:
                return
            boxes = [(trial - recipe.radius_mm3, trial + recipe.radius_mm3)]
            slopes = np.array([one.slope_eur_mm3 for node in reached for one in node])
            supports = Supports(values[None], slopes[None])
        else:
            split = loose and recipe.reach == "sides" and self.solves < recipe.side_solves
            boxes = (
                sides_of(self.problem, trial, earlier[int(np.argmax(excess))]) if split else [whole_range(len(trial))]
            )
            supports = self._lagrangian_supports(stage, reached, boxes, search=loose)
            left = (supports.value_eur - values).max() if loose else max(excess)
            self.non_concavity_eur = max(self.non_concavity_eur, float(left))
        for (low, high), value, slope in zip(boxes, supports.value_eur, supports.slope_eur_mm3, strict=True):
            for before, function in enumerate(earlier):
                weights = self._weights(stage, before, value)
                plane = planes_through((weights @ value)[None], (weights @ slope)[None], trial[None])
                present = heights(function.planes[function.covering(low, high)], trial).min()
                worth_having = recipe.tolerance_eur / 10 if np.isfinite([low, high]).any() else 0.0
                if weights @ value < present - 1e-11 * abs(present) - 1e-12 - worth_having:
                    earlier[before] = function + BoxedCuts(plane, low[None], high[None])

    def _lagrangian_supports(
        self, stage: int, reached: list[list[Decision]], boxes: list[Box], *, search: bool
    ) -> Supports:
        nodes = zip(self.problem.nodes[stage], self._functions[stage], reached, strict=True)
        parts = [self._lagrangian.supports(node, later, made, boxes, search=search) for node, later, made in nodes]
        values, slopes = [part.value_eur for part in parts], [part.slope_eur_mm3 for part in parts]
        return Supports(np.concatenate(values, axis=1), np.concatenate(slopes, axis=1))

"""Lagrangian cuts: valid for on/off units, and tighter than the relaxation's (Thomé et al. 2013; Zou et al. 2019).

The best plane over the whole range touches only the concave envelope of the stage's value, whatever its slope. A
plane that need hold on only one side of the trial volumes touches the value itself, since they are then a corner.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import highspy
import numpy as np

from headrace.arrays import Floats
from headrace.solver.warm import WARM, new_highs
from headrace.water_values.cuts.in_training import anchors_of
from headrace.water_values.integer.boxes import BoxedCuts
from headrace.water_values.integer.stages import Decision, IntegerStages
from headrace.water_values.problem import Node, Problem
from headrace.water_values.stage.solver import StageSolver

MULTIPLIER_STEPS = 8
INSIDE = 1e-4
"""Every plane that is steep enough touches at a box's corner. The search aims this share of the way to the far corner,
which picks the flattest of them (Magnanti and Wong 1981)."""
STEEPEST = 300.0
"""How far a boxed cut's slope may move in one step, in typical water values."""
CREEPING = 0.04
"""Trials within this share of the range lie just beside each other."""

Box = tuple[Floats, Floats]


@dataclass(frozen=True)
class Supports:
    """A plane over a node's value for each box and outcome."""

    value_eur: Floats
    """(boxes, outcomes), at the trial volumes."""
    slope_eur_mm3: Floats
    """(boxes, outcomes, reservoirs)."""


def whole_range(size: int) -> Box:
    return np.full(size, -np.inf), np.full(size, np.inf)


def sides_of(problem: Problem, trial_mm3: Floats, earlier: BoxedCuts) -> list[Box]:
    """The boxes that meet at the trial volumes.

    They reach the reservoirs' limits, unless the trial lies just beside an earlier one. A far jump has then made that
    one's cut too steep to hold the policy back, and smaller boxes, which leave the jump out, end the creeping.
    """
    width = np.maximum(problem.highest_mm3 - problem.lowest_mm3, 1e-12)
    apart = (np.abs(anchors_of(earlier.planes[~earlier.is_global]) - trial_mm3) / width).max(axis=1, initial=0.0)
    nearest = apart.min(initial=np.inf)
    reach = width * (max(4 * nearest, CREEPING) if 1e-9 < nearest < CREEPING else np.inf)
    spans = []
    for low, at, high, far in zip(problem.lowest_mm3, trial_mm3, problem.highest_mm3, reach, strict=True):
        begin, end = at - far if at - far > low else -np.inf, at + far if at + far < high else np.inf
        spans.append([(begin, at), (at, end)] if min(at - low, high - at) > 1e-6 * (high - low) else [(begin, end)])
    return [(np.array([s[0] for s in sides]), np.array([s[1] for s in sides])) for sides in product(*spans)]


class LagrangianCuts:
    """Frees a copy of the start volumes at a price, and searches for the price that gives the lowest plane.

    The search is skipped where the relaxation's plane already lies within `tolerance_eur` of the integer value: the
    measure of non-concavity of Abgottspon (2015).
    """

    def __init__(self, relaxed: Problem, stages: IntegerStages, tolerance_eur: float) -> None:
        self._relaxed, self._stages, self._tolerance_eur = StageSolver(relaxed), stages, tolerance_eur
        self._master = new_highs(WARM)
        self.searches = 0

    @property
    def relaxed_solves(self) -> int:
        return self._relaxed.solves

    def supports(
        self, node: Node, later: BoxedCuts, reached: Sequence[Decision], boxes: Sequence[Box], *, search: bool
    ) -> Supports:
        """`reached` has the node's decision under each outcome, all from the trial volumes."""
        trial, outcomes = reached[0].start_mm3, np.arange(len(reached))
        twin = self._relaxed.problem.nodes[node.stage][node.state]
        relaxed = self._relaxed.solve(twin, later.envelope, np.tile(trial, (len(reached), 1)), outcomes)
        value, slope = np.tile(relaxed.value, (len(boxes), 1)), np.tile(relaxed.slope, (len(boxes), 1, 1))
        for outcome, decision in enumerate(reached):
            if search and relaxed.value[outcome] - decision.value_eur > self._tolerance_eur:
                for place in ((index, outcome) for index in range(len(boxes))):
                    first = value[place], slope[place]
                    value[place], slope[place] = self._search(node, later, outcome, decision, boxes[place[0]], first)
        return Supports(value, slope)

    def _search(
        self, node: Node, later: BoxedCuts, outcome: int, reached: Decision, box: Box, first: tuple[float, Floats]
    ) -> tuple[float, Floats]:
        """Kelley's cutting planes on the dual function, within a radius of the best multiplier so far."""
        problem, trial = self._stages.problem, reached.start_mm3
        low, high = np.maximum(box[0], problem.lowest_mm3), np.minimum(box[1], problem.highest_mm3)
        whole = bool(np.isinf(box).all())
        aim = np.zeros_like(trial) if whole else INSIDE * (low + high - 2 * trial)
        radius = problem.typical_eur_mm3 * (0.05 if whole else STEEPEST)
        best, multiplier, gains, moves = first, first[1], [0.0], [np.zeros_like(trial)]
        self.searches += 1
        for _ in range(MULTIPLIER_STEPS):
            found = self._stages.freed(node, later, outcome, (low, high), multiplier, trial)
            if found.bound_eur + multiplier @ aim < best[0] + best[1] @ aim:
                best, radius = (found.bound_eur, multiplier), (2 if whole else 1) * radius
            gains.append(found.value_eur - reached.value_eur)
            moves.append(found.start_mm3 - trial)
            least, multiplier = self._lowest(np.array(gains), np.array(moves) - aim, best[1], radius)
            if best[0] + best[1] @ aim - reached.value_eur - least <= self._tolerance_eur:
                break
        return best

    def _lowest(self, gains: Floats, moves: Floats, centre: Floats, radius: float) -> tuple[float, Floats]:
        """The multiplier within a radius that makes the greatest of `gains − moves @ multiplier` least, and that."""
        (rows, size), master = moves.shape, self._master
        matrix = np.hstack([moves * radius, np.ones((rows, 1))])
        master.passModel(
            size + 1,
            rows,
            matrix.size,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            np.r_[np.zeros(size), 1.0],
            np.r_[-np.ones(size), -np.inf],
            np.r_[np.ones(size), np.inf],
            gains - moves @ centre,
            np.full(rows, np.inf),
            np.arange(rows + 1, dtype=np.int32) * (size + 1),
            np.tile(np.arange(size + 1, dtype=np.int32), rows),
            matrix.ravel(),
            np.zeros(size + 1, dtype=np.int32),
        )
        master.run()
        if master.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return np.inf, centre  # Ends the search. The best plane so far is valid.
        *steps, least = master.getSolution().col_value
        return least, centre + radius * np.array(steps)

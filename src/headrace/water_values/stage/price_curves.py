"""What a stage earns when the water of its one storage has a price, in place of a future.

That function of the price is convex, and the same at every level and in every iteration. A few solves pin it down
between its tangents and its chords (Eisner and Severance 1976).
"""

from bisect import bisect, bisect_left
from dataclasses import dataclass

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.water_values.problem import Node, Problem
from headrace.water_values.stage.solver import LoadedStage, by_pricing

MOST_POINTS = 60
UNLIKELY = 0.02
"""The weight of prices that the sample does not reach."""


@dataclass(frozen=True)
class PriceCurves:
    """For some of a node's outcomes. Between two points, a straight line lies above the true curve."""

    outcomes: Ints
    price_eur_mm3: Floats
    """(points,), rising."""
    value_eur: Floats
    """(outcomes, points): the stage's profit, plus the water that the storage gains at that price."""


@dataclass(frozen=True)
class _Point:
    price_eur_mm3: float
    values_eur: Floats
    mean_eur: float
    mean_gain_mm3: float


@dataclass(frozen=True)
class Accuracy:
    """Where curves must be close: at the prices that the water is likely to be worth."""

    dearest_eur_mm3: float
    """Curves reach from zero to this price."""
    likely_eur_mm3: list[float]
    """A sample of water values, rising."""
    tolerance_eur: float

    def allows(self, error_eur: float, low: float, high: float) -> bool:
        """Whether an error between two prices is small, when weighted by the share of the sample near them."""
        inside = bisect(self.likely_eur_mm3, 1.02 * high) - bisect_left(self.likely_eur_mm3, 0.98 * low)
        return error_eur * (UNLIKELY + inside / len(self.likely_eur_mm3)) <= self.tolerance_eur


class CurveFinder:
    """Its results depend on its earlier solves, so each job makes its own."""

    def __init__(self, problem: Problem, accuracy: Accuracy) -> None:
        self._problem, self._accuracy = problem, accuracy
        self._stages: dict[int, LoadedStage] = {}

    def curves(self, node: Node) -> list[PriceCurves]:
        found = []
        for pricing, outcomes in by_pricing(node, np.arange(len(node.probability))):
            if id(pricing.model) not in self._stages:
                self._stages[id(pricing.model)] = LoadedStage(self._problem, pricing.model, node.stage, 0.0)
            stage = self._stages[id(pricing.model)]
            stage.load(node, pricing)
            # From an empty storage without limits, the volume at the end is the water gained.
            stage.solver.set_bounds(pricing.model.outputs, np.array([-np.inf, 0.0]), np.array([np.inf, 0.0]))
            points = self._points(stage, np.column_stack([np.zeros(len(outcomes)), node.inflow[outcomes]]))
            prices = np.array([point.price_eur_mm3 for point in points])
            found.append(PriceCurves(outcomes, prices, np.array([point.values_eur for point in points]).T))
        return found

    def _points(self, stage: LoadedStage, settings: Floats) -> list[_Point]:
        solver, inputs, left = stage.solver, stage.model.inputs, stage.model.outputs[:1]

        def point(price: float) -> _Point:
            solver.set_costs(left, np.array([price]))
            way = 1 if (len(done) + len(ahead)) % 2 else -1  # To and fro, so that each solve follows a like one.
            values, gains, _ = solver.solve_each(inputs, settings[::way], left)
            return _Point(price, values[::way], values.sum() / len(values), gains.sum() / len(values))

        done, ahead = list[_Point](), list[_Point]()
        ahead.append(point(self._accuracy.dearest_eur_mm3))
        done.append(point(0.0))
        while ahead:
            low, high = done[-1], ahead[-1]
            width, turn = high.price_eur_mm3 - low.price_eur_mm3, high.mean_gain_mm3 - low.mean_gain_mm3
            rise = high.mean_eur - low.mean_eur - low.mean_gain_mm3 * width
            meeting = width - rise / turn if turn > 0 else 0.0  # The chord is furthest from the tangents there.
            close = meeting >= width or self._accuracy.allows(
                rise * meeting / width, low.price_eur_mm3, high.price_eur_mm3
            )
            if not close and len(done) + len(ahead) < MOST_POINTS:
                ahead.append(point(low.price_eur_mm3 + meeting))
            else:
                done.append(ahead.pop())
        return done

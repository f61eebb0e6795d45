"""Upper bounds on the future: steps, cuts, and the lower of the two."""

from dataclasses import dataclass, replace

import numpy as np

from headrace.arrays import Flags, Floats
from headrace.offers.model.problem import OfferProblem

_CELLS_AT_ONCE = 500_000
_ROUND_OFF = 1e-11


@dataclass(frozen=True)
class Bound:
    """On the value of the state that one period leaves in one segment."""

    reservoirs: int
    """How many of a state's numbers are volumes."""
    corners: Floats
    """(steps, state size). A step holds where no volume is above its corner's and the units' state is the same."""
    heights_eur: Floats
    """(steps,), rising."""
    intercepts_eur: Floats
    """(cuts,). The first cut is flat, and comes from the data."""
    slopes: Floats
    """(cuts, state size)."""
    dropped: int = 0
    """The steps that once lowered the bound, and that later ones came to dominate."""

    def value_eur(self, states: Floats) -> Floats:
        size = max(_CELLS_AT_ONCE // max(len(self.corners), len(self.slopes)), 1)
        values = np.empty(len(states))
        for first in range(0, len(states), size):
            part = states[first : first + size]
            values[first : first + size] = np.minimum(self.by_cuts(part), self._by_steps(part))
        return values

    def by_cuts(self, states: Floats) -> Floats:
        heights = self.slopes @ states.T
        heights += self.intercepts_eur[:, None]
        return np.asarray(heights.min(axis=0))

    def _by_steps(self, states: Floats) -> Floats:
        if not len(self.corners):
            return np.full(len(states), np.inf)
        covered = self._covered(states, self.corners)
        lowest = covered.argmax(axis=1)
        return np.where(covered[np.arange(len(states)), lowest], self.heights_eur[lowest], np.inf)

    def _covered(self, states: Floats, corners: Floats) -> Flags:
        """(states, corners)."""
        covered = np.ones((len(states), len(corners)), dtype=bool)
        for axis, (given, limits) in enumerate(zip(states.T, np.ascontiguousarray(corners.T), strict=True)):
            covered &= given[:, None] <= limits if axis < self.reservoirs else given[:, None] == limits
        return covered

    def with_steps(self, states: Floats, reach_mm3: Floats, values_eur: Floats) -> "Bound":
        """Add a step from each state, `reach_mm3` (states,) further in every reservoir. Drop dominated steps."""
        reached = states.copy()
        reached[:, : self.reservoirs] += reach_mm3[:, None]
        lower = values_eur < self.value_eur(reached) - _ROUND_OFF * (1 + np.abs(values_eur))
        if not lower.any():
            return self
        new, first = np.unique(reached[lower], axis=0, return_index=True)
        corners, heights = np.vstack([self.corners, new]), np.append(self.heights_eur, values_eur[lower][first])
        # No earlier step dominates another, or a new one, which would then not have been lower.
        dominated = self._covered(corners, new) & (heights[:, None] >= heights[-len(new) :])
        np.fill_diagonal(dominated[-len(new) :], False)
        kept = ~dominated.any(axis=1)
        corners, heights = corners[kept], heights[kept]
        order = heights.argsort(kind="stable")
        dropped = self.dropped + len(dominated) - len(order)
        return replace(self, corners=corners[order], heights_eur=heights[order], dropped=dropped)

    def with_cut(self, state: Floats, value_eur: float, slope: Floats) -> "Bound":
        """Add a cut through a state, if it is lower there than the others."""
        if value_eur >= self.by_cuts(state[None])[0] - 1e-9 * (1 + abs(value_eur)):
            return self
        intercepts = np.append(self.intercepts_eur, value_eur - slope @ state)
        return replace(self, intercepts_eur=intercepts, slopes=np.vstack([self.slopes, slope]))


@dataclass(frozen=True)
class BoundedFuture:
    bounds: list[list[Bound]]
    """Per period but the last, and segment."""

    @classmethod
    def from_data(cls, problem: OfferProblem) -> "BoundedFuture":
        """No policy earns more than the best revenue of every later period and the best end value."""
        reservoirs, size = problem.plant.reservoirs.values(), problem.start.shape[1]
        inflow = sum(p.segments.inflow_m3s.sum(axis=1).max() * p.spillways.mm3_per_m3s for p in problem.periods)
        on_way = [(0.0, sum(problem.plant.start_mm3.values()) + inflow)] * problem.periods[0].channels.size
        limits = np.array([*((reservoir.min_mm3, reservoir.max_mm3) for reservoir in reservoirs), *on_way])
        ahead = sum(
            term.probability * (term.intercept_eur + (term.slope_eur_mm3[..., None] * limits).max(-1).sum(-1)).min()
            for term in problem.end.terms
        )
        most, bounds = np.full(problem.periods[-1].transition.shape[1], ahead), list[list[Bound]]()
        for period in reversed(problem.periods[1:]):
            most = period.transition @ (period.revenue_eur.max(axis=1) + most)
            empty = len(limits), np.zeros((0, size)), np.zeros(0)
            bounds.insert(0, [Bound(*empty, np.array([value]), np.zeros((1, size))) for value in most])
        return cls(bounds)

    def value_eur(self, period: int, segment: int, states: Floats) -> Floats:
        return self.bounds[period][segment].value_eur(states)

    def copy(self) -> "BoundedFuture":
        return BoundedFuture([list(bounds) for bounds in self.bounds])

    @property
    def step_count(self) -> int:
        return sum(len(bound.corners) for bounds in self.bounds for bound in bounds)

    @property
    def dropped_count(self) -> int:
        return sum(bound.dropped for bounds in self.bounds for bound in bounds)

    @property
    def cut_count(self) -> int:
        return sum(len(bound.slopes) - 1 for bounds in self.bounds for bound in bounds)

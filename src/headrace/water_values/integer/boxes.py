"""A value function that need not be concave: the least of cuts, each of which holds in a box of volumes."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import count, product
from typing import Generic, TypeVar

import numpy as np

from headrace.arrays import Flags, Floats
from headrace.water_values.cuts.in_training import Planes, anchors_of, heights, slopes_of

Plan = TypeVar("Plan")
Planner = Callable[[Planes], tuple[Plan, float, Floats]]
"""From a concave value of the water left to the best plan under it, with the plan's profit and end volumes."""

MOST_PLANS = 40
"""Where the search over boxes gives up. Its bound holds all the same."""
MARGIN_MM3 = 1e-6
_WALL = 1e3
"""Outside its box, a plan loses so many times the envelope's steepest slope, and more than any cut can give."""
_HAIR_MM3 = 1e-9


@dataclass(frozen=True)
class Best(Generic[Plan]):
    plan: Plan
    value_eur: float
    """Its profit and the value of what it leaves."""
    bound_eur: float
    """What no plan beats, if the planner is exact."""


@dataclass(frozen=True)
class BoxedCuts:
    planes: Planes
    low_mm3: Floats
    """(cuts, reservoirs). Infinite where a box reaches the reservoir's limit."""
    high_mm3: Floats

    @classmethod
    def everywhere(cls, planes: Planes) -> "BoxedCuts":
        endless = np.full_like(slopes_of(planes), np.inf)
        return cls(planes, -endless, endless)

    @classmethod
    def around(cls, planes: Planes, radius_mm3: Floats) -> "BoxedCuts":
        """Each cut near the volumes that it was made at."""
        return cls(planes, anchors_of(planes) - radius_mm3, anchors_of(planes) + radius_mm3)

    def __len__(self) -> int:
        return len(self.planes)

    def __add__(self, other: "BoxedCuts") -> "BoxedCuts":
        if not len(other):
            return self
        pairs = (self.planes, other.planes), (self.low_mm3, other.low_mm3), (self.high_mm3, other.high_mm3)
        return BoxedCuts(*map(np.concatenate, pairs))

    def __getitem__(self, chosen: Flags | slice) -> "BoxedCuts":
        return BoxedCuts(self.planes[chosen], self.low_mm3[chosen], self.high_mm3[chosen])

    def covering(self, low_mm3: Floats, high_mm3: Floats) -> Flags:
        """The cuts that hold all through a box."""
        return np.asarray(((self.low_mm3 <= low_mm3 + _HAIR_MM3) & (high_mm3 - _HAIR_MM3 <= self.high_mm3)).all(axis=1))

    @cached_property
    def is_global(self) -> Flags:
        return np.asarray((np.isinf(self.low_mm3) & np.isinf(self.high_mm3)).all(axis=1))

    @cached_property
    def envelope(self) -> Planes:
        """The cuts that hold everywhere: a concave function over this one."""
        return self.planes[self.is_global]

    def with_margin(self) -> "BoxedCuts":
        """The function for a policy to follow.

        The value jumps at a level from which a unit can just run, and a steep cut climbs to there. Any slack in that
        cut would let a plan stop a drop short and lose the whole jump, so boxed cuts ask for a little more water.
        """
        planes = self.planes.copy()
        planes[:, 0] -= ~self.is_global * np.maximum(slopes_of(planes), 0).sum(axis=1) * MARGIN_MM3
        return BoxedCuts(planes, self.low_mm3, self.high_mm3)

    def value_eur(self, volume_mm3: Floats) -> float:
        """On the edge of a box, the value on the better side, which a plan can come as close to as it likes."""
        values, steps = (
            heights(self.planes, volume_mm3),
            product((-2 * _HAIR_MM3, 2 * _HAIR_MM3), repeat=len(volume_mm3)),
        )
        if self.is_global.all():
            return float(values.min())
        return max(float(values[self.covering(volume_mm3 + step, volume_mm3 + step)].min()) for step in steps)

    def best_plan(self, planner: Planner[Plan]) -> Best[Plan]:
        """Branch and bound over where the stage ends.

        A plan is made under the cuts that hold all through a box, at first the whole range. If it ends where another
        cut is lower, the box is split into that cut's part and the slabs around it.
        """
        endless, order = np.full(self.low_mm3.shape[1], np.inf), count()
        boxes: list[tuple[float, int, Floats, Floats]] = [(-np.inf, next(order), -endless, endless)]
        found: list[tuple[Plan, float]] = []
        best = -np.inf
        while boxes and -boxes[0][0] > best and len(found) < MOST_PLANS:
            _, _, low, high = heapq.heappop(boxes)
            planes = self._walled(low, high) if found else self.envelope
            plan, profit, end = planner(planes)
            promised = float(heights(planes, end).min())
            lowest, worth = self._lowest_within(np.clip(end, low, high), low, high)
            if worth >= promised - 1e-9 * abs(promised) - 1e-9:
                worth = promised
            else:
                for part in _split(low, high, self.low_mm3[lowest], self.high_mm3[lowest]):
                    heapq.heappush(boxes, (-profit - promised, next(order), *part))
            found.append((plan, profit + worth))
            best = max(best, profit + worth)
        return Best(*max(found, key=lambda pair: pair[1]), max(best, -boxes[0][0]) if boxes else best)

    def _lowest_within(self, point: Floats, low: Floats, high: Floats) -> tuple[int, float]:
        """Of the cuts that hold in part of a box, and not just on its edge, the lowest at a point and its height."""
        inside = ((self.low_mm3 < high - _HAIR_MM3) & (low + _HAIR_MM3 < self.high_mm3)).all(axis=1)
        counted = inside & self.covering(point, point) & ~self.covering(low, high)
        values = np.where(counted, heights(self.planes, point), np.inf)
        return int(values.argmin()), float(values.min())

    def _walled(self, low: Floats, high: Floats) -> Planes:
        """The cuts that hold all through a box, and steep ones that bind only outside it.

        Unlike bounds on the end volumes, such walls leave every stage feasible.
        """
        planes, size = self.planes[self.covering(low, high)], len(low)
        steepest = np.abs(slopes_of(self.planes)).max(axis=1)
        steep, walls = max(_WALL * steepest[self.is_global].max(), 10 * steepest.max(), _WALL), []
        base = planes[heights(planes, np.clip(0.0, low, high)).argmin()]
        for side, edges in ((1.0, low), (-1.0, high)):
            for axis in map(int, np.flatnonzero(np.isfinite(edges))):
                tilt = np.zeros(1 + 2 * size)
                tilt[[0, 1 + axis]] = -side * steep * edges[axis], side * steep
                walls.append(base + tilt)
        return np.vstack([planes, *walls])


def _split(low: Floats, high: Floats, inner_low: Floats, inner_high: Floats) -> list[tuple[Floats, Floats]]:
    """A box's part that lies in another, and then the slabs that make up the rest."""
    slabs = []
    for along in np.eye(len(low), dtype=bool):
        if (inner_low > low + _HAIR_MM3)[along]:
            slabs.append((low, np.where(along, inner_low, high)))
            low = np.where(along, inner_low, low)
        if (inner_high < high - _HAIR_MM3)[along]:
            slabs.append((np.where(along, inner_high, low), high))
            high = np.where(along, inner_high, high)
    return [(low, high), *slabs]

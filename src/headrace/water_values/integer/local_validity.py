"""The cuts of a policy that hold in only a part of the range. They are kept apart from those that hold everywhere."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from headrace.arrays import Flags, Floats
from headrace.water_values.cuts.in_training import Future, Planes
from headrace.water_values.integer.boxes import BoxedCuts, Plan, Planner


def nearby(made_at_mm3: Floats, radius_mm3: Floats, volume_mm3: Floats) -> Flags:
    """Which local cuts, made at (cuts, reservoirs), count at some volumes."""
    return np.asarray((np.abs(made_at_mm3 - volume_mm3) <= radius_mm3).all(axis=1))


@dataclass(frozen=True)
class Locality:
    boxed: list[list[BoxedCuts]]
    """By stage and Markov state: cuts that hold in their boxes as surely as the others do everywhere."""
    local: Future
    """Cuts that touch the integer value where they were made, and bound nothing (Abgottspon 2015)."""
    radius_mm3: Floats
    """(state reservoirs,): how near to there they count."""

    @classmethod
    def none(cls, future: Future) -> "Locality":
        empty = [[planes[:0] for planes in stage] for stage in future]
        boxed = [[*map(BoxedCuts.everywhere, stage)] for stage in empty]
        return cls(boxed, empty, np.ones(future[-1][0].shape[1] // 2))

    def __bool__(self) -> bool:
        return any(len(cuts) for kind in (self.boxed, self.local) for stage in kind for cuts in stage)

    def function(self, stage: int, state: int, planes: Planes) -> BoxedCuts:
        """The value of the water left at a stage's end, given the cuts that hold everywhere."""
        local = BoxedCuts.around(self.local[stage][state], self.radius_mm3)
        return BoxedCuts.everywhere(planes) + self.boxed[stage][state] + local

    def best_plan(self, stage: int, state: int, planes: Planes, plan: Planner[Plan]) -> tuple[Plan, float]:
        """The best plan for a stage, and its value."""
        best = self.function(stage, state, planes).with_margin().best_plan(plan)
        return best.plan, best.value_eur

    def to_lists(self) -> dict[str, Any]:
        """For a checkpoint."""
        boxed = [[np.hstack([c.planes, c.low_mm3, c.high_mm3]).tolist() for c in stage] for stage in self.boxed]
        local = [[planes.tolist() for planes in stage] for stage in self.local]
        return {"boxed": boxed, "local": local, "radius_mm3": self.radius_mm3.tolist()}

    @classmethod
    def from_lists(cls, saved: dict[str, Any]) -> "Locality":
        size = len(saved["radius_mm3"])

        def boxed(rows: list[list[float]]) -> BoxedCuts:
            return BoxedCuts(*np.hsplit(np.reshape(rows, (-1, 1 + 4 * size)), [1 + 2 * size, 1 + 3 * size]))

        local = [[np.reshape(rows, (-1, 1 + 2 * size)) for rows in stage] for stage in saved["local"]]
        return cls([[*map(boxed, stage)] for stage in saved["boxed"]], local, np.array(saved["radius_mm3"]))

"""Reading locally valid cuts (Abgottspon 2015), which count only near the levels that they were made at."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from headrace.arrays import Flags, Floats
from headrace.water_values.cuts.in_training import Planes, anchors_of, heights

Plan = TypeVar("Plan")

ROUNDS = 3


def nearby(made_at_mm3: Floats, radius_mm3: Floats, volume_mm3: Floats) -> Flags:
    """Which local cuts, made at (cuts, reservoirs), count at some volumes. If none is in the radius, the nearest."""
    distance = (np.abs(made_at_mm3 - volume_mm3) / radius_mm3).max(axis=1, initial=0.0)
    return np.asarray(distance <= max(1.0, distance.min(initial=np.inf)))


@dataclass(frozen=True)
class Locality:
    valid: list[list[int]]
    """By stage and Markov state, how many of the first cuts hold everywhere. The rest are local."""
    radius_mm3: Floats
    """(state reservoirs,)."""

    def best_plan(
        self, stage: int, state: int, planes: Planes, plan: Callable[[Planes], tuple[Plan, float, Floats]]
    ) -> tuple[Plan, float]:
        """The best of a few plans, and its value. `plan` gives one with its profit and end state under some cuts.

        Which cuts count depends on where the stage ends. So the first plan follows the cuts that hold everywhere,
        each later one follows those that count where the last one ended, and each is judged where it ends itself.
        """
        valid = self.valid[stage][state]
        counted, tried, judged = np.arange(len(planes)) < valid, set[bytes](), []
        while len(tried) < ROUNDS and counted.tobytes() not in tried:
            tried.add(counted.tobytes())
            made, profit_eur, end = plan(planes[counted])
            counted[valid:] = nearby(anchors_of(planes[valid:]), self.radius_mm3, end)
            judged.append((made, profit_eur + float(heights(planes[counted], end).min())))
        return max(reversed(judged), key=lambda pair: pair[1])

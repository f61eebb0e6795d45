"""The worth of water that is on its way, at the horizon's end, to a reservoir that the cuts do not value.

Such water has given up part of its energy since it left a valued reservoir. It counts as that share of the way from
the valued reservoir above to the one below, or to the sea.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from headrace.arrays import Floats
from headrace.plant.components import MM3_PER_M3S_HOUR
from headrace.plant.description import Plant
from headrace.plant.transit import arriving_after_mm3, assumed_transit


@dataclass(frozen=True)
class Ponds:
    names: tuple[str, ...]
    """The reservoirs without a water value that water takes time to reach."""
    worth: Floats
    """(valued reservoirs, ponds): the volumes that are worth as much as a Mm³ on its way to each pond."""
    most_mm3: Floats
    """(ponds,): the most on its way that a pond can pass through its units or hold."""

    @classmethod
    def of(cls, plant: Plant, valued: Sequence[str]) -> "Ponds":
        delays = [(t.to, t.travel_hours) for t in plant.turbines.values()]
        delays += [(r.spills_to, r.spill_travel_hours) for r in plant.reservoirs.values()]
        longest = {name: max((hours for to, hours in delays if to == name), default=0.0) for name in plant.reservoirs}
        names = tuple(name for name, hours in longest.items() if hours and name not in valued)
        worth, most = np.zeros((len(valued), len(names))), np.zeros(len(names))
        for index, name in enumerate(names):
            for reservoir, share in _equivalent(plant, valued, name).items():
                worth[valued.index(reservoir), index] = share
            pond, flow = plant.reservoirs[name], sum(u.max_m3s for u in plant.units.values() if u.source == name)
            most[index] = flow * longest[name] * MM3_PER_M3S_HOUR + pond.max_mm3 - pond.resting_mm3
        return cls(names, worth, most)

    def late_mm3(self, plant: Plant, valued: Sequence[str], hours: float) -> Floats:
        """(valued reservoirs,): the worth of water released before the start that has not arrived after `hours`."""
        transit = assumed_transit(plant)
        to_valued, to_ponds = ([arriving_after_mm3(transit, n, hours) for n in names] for names in (valued, self.names))
        return np.asarray(np.array(to_valued) + self.worth @ np.array(to_ponds))


def _equivalent(plant: Plant, valued: Sequence[str], pond: str) -> dict[str, float]:
    energy = plant.energy_mwh_mm3
    below: str | None = pond
    while below is not None and below not in valued:
        turbines = [turbine for turbine in plant.turbines.values() if turbine.source == below]
        ways = [(t.segments[0][1] / MM3_PER_M3S_HOUR, t.to) for t in turbines]
        ways.append((0.0, plant.reservoirs[below].spills_to))
        below = max(ways, key=lambda way: way[0] + energy.get(way[1] or "", 0.0))[1]
    left = energy[below] if below else 0.0

    def largest(names: Sequence[str]) -> str:
        return max(names, key=lambda name: energy[name] * plant.reservoirs[name].max_mm3)

    if above := [name for name in _valued_above(plant, valued, pond) if energy[name] > left]:
        share = (energy[pond] - left) / (energy[largest(above)] - left)
        return {largest(above): share} | ({below: 1 - share} if below else {})
    if below and left:
        return {below: energy[pond] / left}
    if others := [name for name in valued if energy[name]]:
        return {largest(others): energy[pond] / energy[largest(others)]}
    return {below: 1.0} if below else {}


def _valued_above(plant: Plant, valued: Sequence[str], pond: str) -> list[str]:
    """The first valued reservoir up each branch of the river."""
    sources = [turbine.source for turbine in plant.turbines.values() if turbine.to == pond]
    sources += [name for name, reservoir in plant.reservoirs.items() if reservoir.spills_to == pond]
    return [
        found
        for name in dict.fromkeys(sources)
        for found in ([name] if name in valued else _valued_above(plant, valued, name))
    ]

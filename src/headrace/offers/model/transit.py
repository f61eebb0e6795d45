"""Water on its way between reservoirs, as a part of the state."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from headrace.arrays import Floats
from headrace.plant.components import MM3_PER_M3S_HOUR
from headrace.plant.description import Plant
from headrace.plant.shape import Shape


@dataclass(frozen=True)
class Channels:
    """One period's part in it. A slot holds the water that reaches a reservoir so many periods later.

    All that arrives after the last period counts as arriving in one more, so at the end only first slots hold any.
    """

    arriving: Floats
    """(reservoirs, slots): 1 at each reservoir's first slot."""
    kept: Floats
    """(slots, slots): from the slots before the period to those after it."""
    from_units: Floats
    """(slots, units): the Mm³ that each m³/s through a unit adds."""
    from_spill: Floats
    """(slots, reservoirs): the same for each spillway."""
    most_mm3: Floats
    """(slots,): water beyond this counts for nothing."""

    @property
    def size(self) -> int:
        return len(self.kept)


def channels_of(plant: Plant, hours: Sequence[float]) -> list[Channels]:
    """Per period. A plant without travel times has no slots."""
    names, shape = list(plant.reservoirs), Shape(tuple(hours))
    ways = [(t.to, t.travel_hours) for t in plant.turbines.values()] + [(None, 0.0)] * len(plant.pumps)
    ways += [(reservoir.spills_to, reservoir.spill_travel_hours) for reservoir in plant.reservoirs.values()]
    shares = [
        (step, way, names.index(target), (len(hours) if later is None else later) - step - 1, share)
        for step in shape.steps
        for way, (target, travel) in enumerate(ways)
        if target
        for later, share in shape.arrivals(step, travel)
        if later != step
    ]
    slots = sorted({(target, lag) for _, _, target, longest, _ in shares for lag in range(longest + 1)})
    released = np.zeros((len(hours), len(slots), len(ways)))
    for step, way, target, lag, share in shares:
        released[step, slots.index((target, lag)), way] += share * hours[step] * MM3_PER_M3S_HOUR
    arriving = np.array([[slot == (target, 0) for slot in slots] for target in range(len(names))], dtype=np.float64)
    kept = np.array([[slot == (target, lag + 1) for slot in slots] for target, lag in slots], dtype=np.float64)
    kept, units, unlimited = kept.reshape(len(slots), len(slots)), len(plant.units), np.full(len(slots), np.inf)
    return [Channels(arriving, kept, table[:, :units], table[:, units:], unlimited) for table in released]

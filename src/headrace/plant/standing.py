"""What one span of operation hands to the next. Every method that operates a plant through time carries it so."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from headrace.arrays import Floats
from headrace.plant.description import Plant
from headrace.plant.dispatch import TOLERANCE_MW, Dispatch
from headrace.plant.transit import Transit, assumed_transit, transit_after, with_transit_mm3


@dataclass(frozen=True)
class Standing:
    levels_mm3: dict[str, float]
    loads_mw: dict[str, float]
    transit: Transit

    @classmethod
    def at_start(cls, plant: Plant) -> Self:
        loads = {name: unit.before_mw for name, unit in plant.units.items() if unit.before_mw is not None}
        return cls(plant.start_mm3, loads, assumed_transit(plant))

    def of(self, plant: Plant) -> Plant:
        """The plant, starting from here."""
        return plant.starting_at(self.levels_mm3, self.loads_mw, self.transit)

    def after(self, plant: Plant, hours: Floats, dispatch: Dispatch) -> "Standing":
        """Where a dispatch over steps of these lengths leaves the plant."""
        last = dispatch.load_mw[:, -1]
        return Standing(
            dict(zip(plant.reservoirs, dispatch.volume_mm3[:, -1].tolist(), strict=True)),
            dict(zip(plant.units, np.where(last > TOLERANCE_MW, last, 0.0).tolist(), strict=True)),
            transit_after(plant, self.transit, hours, dispatch.flow_m3s, dispatch.spill_m3s),
        )

    def water_mm3(self, plant: Plant) -> Floats:
        """(reservoirs,): the levels, with the water on its way to each."""
        return with_transit_mm3(plant.starting_at(self.levels_mm3), self.transit)

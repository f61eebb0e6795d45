"""How much to spill, once the units are set.

The rule is the least spill: what overflows, and what a reservoir below lacks for its units. Where spill is unlimited
and instant that is the best, since water that is kept now can still be spilled later.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from headrace.arrays import Flags, Floats, Ints
from headrace.offers.model.period_model import PeriodModel
from headrace.solver.program import LinearProgram

TOLERANCE_MM3 = 1e-9
"""One litre."""


@dataclass(frozen=True)
class Spillways:
    """A period's limits on levels and releases. Levels and spills are (reservoirs, ...), and are changed in place."""

    model: PeriodModel
    program: LinearProgram

    @cached_property
    def mm3_per_m3s(self) -> float:
        return float(-self.model.gain_mm3[0, self.model.columns("spillway_m3s")[0]])

    @cached_property
    def effect(self) -> Floats:
        """(reservoirs, spillways): what each Mm³ spilled does to the levels."""
        return np.asarray((self.model.gain_mm3[:, self.model.columns("spillway_m3s")] / self.mm3_per_m3s).round(12))

    @cached_property
    def gate_mm3(self) -> Floats:
        """(reservoirs,): the most that can be let out at will in the period."""
        gates = (reservoir.gate_m3s for reservoir in self.model.operation.plant.reservoirs.values())
        return np.array([np.inf if gate is None else gate * self.mm3_per_m3s for gate in gates])

    @cached_property
    def is_free(self) -> Flags:
        """(reservoirs,): whether the spillway is unlimited and instant."""
        reservoirs = self.model.operation.plant.reservoirs.values()
        return np.array([r.gate_m3s is None and not (r.spills_to and r.spill_travel_hours) for r in reservoirs])

    @cached_property
    def _downhill(self) -> list[int]:
        plant = self.model.operation.plant
        return [list(plant.reservoirs).index(name) for name in reversed(plant.downstream_first())]

    @cached_property
    def feeders(self) -> list[list[int]]:
        """Per reservoir, those that spill into it: first the one whose water holds the least energy."""
        energy = list(self.model.operation.plant.energy_mwh_mm3.values())
        return [sorted(np.flatnonzero(row > 0).tolist(), key=energy.__getitem__) for row in self.effect]

    def _owners(self, variable: str) -> Ints:
        names = list(self.model.operation.plant.reservoirs)
        return np.array([names.index(key[0]) for key in self.model.operation.model.variables[variable]], dtype=np.intp)

    @cached_property
    def level_limits(self) -> list[tuple[int, float, float, float]]:
        """The soft limits, as (reservoir, floor, ceiling, EUR per Mm³ outside)."""
        model, program = self.model, self.program
        floors, ceilings = (program.lower[model.columns(name)].tolist() for name in ("floor_mm3", "ceiling_mm3"))
        prices = (-program.cost[model.columns("missed_level_mm3")]).tolist()
        return list(zip(self._owners("floor_mm3").tolist(), floors, ceilings, prices, strict=True))

    @cached_property
    def lowest_mm3(self) -> Floats:
        return self.program.lower[self.model.columns("volume_mm3")]

    @cached_property
    def highest_mm3(self) -> Floats:
        """With the soft ceilings of reservoirs without a gate, which spill can always keep."""
        highest = self.program.upper[self.model.columns("volume_mm3")]
        for reservoir, _, ceiling, _ in self.level_limits:
            if np.isinf(self.gate_mm3[reservoir]):
                highest[reservoir] = min(highest[reservoir], ceiling)
        return highest

    @cached_property
    def gated_ceilings(self) -> list[tuple[int, float, float]]:
        """The other soft ceilings, as (reservoir, ceiling, EUR per Mm³ above)."""
        return [(at, ceiling, price) for at, _, ceiling, price in self.level_limits if ceiling < self.highest_mm3[at]]

    @cached_property
    def _floors_mm3(self) -> Floats:
        floors = self.lowest_mm3.copy()
        for reservoir, floor, _, _ in self.level_limits:
            floors[reservoir] = max(floors[reservoir], floor)
        return np.minimum(floors, self.highest_mm3)

    @cached_property
    def has_soft_limits(self) -> bool:
        required = self.program.lower[self.model.columns("required_m3s")]
        lowered = self.highest_mm3 < self.program.upper[self.model.columns("volume_mm3")]
        return bool(
            required.any() or lowered.any() or self.gated_ceilings or (self._floors_mm3 > self.lowest_mm3).any()
        )

    def settle(self, levels: Floats, short_m3s: Floats) -> Floats:
        """Spill the least that keeps every limit that can be kept, and return the spills.

        `short_m3s` (minimum flows, ...) is what the turbines leave missing. A level that stays below its
        reservoir's minimum means that the dispatch has too little water.
        """
        spill = np.zeros_like(levels)
        self._overflow(levels, spill)
        self._draw(levels, spill, self.lowest_mm3)
        if not self.has_soft_limits:
            return spill
        owners = self._owners("missed_flow_m3s")
        for reservoir in self._downhill:
            if (owners == reservoir).any():
                wanted = short_m3s[owners == reservoir].max(axis=0) * self.mm3_per_m3s - spill[reservoir]
                spare = self._spare(levels, spill, self.lowest_mm3)[reservoir]
                self._release(levels, spill, reservoir, np.clip(wanted, 0.0, spare))
                self._draw(levels, spill, self.lowest_mm3)
                self._overflow(levels, spill)
        self._draw(levels, spill, self._floors_mm3)
        return spill

    def penalty_eur(self, levels: Floats, spill: Floats, short_m3s: Floats) -> Floats:
        """(...): the price of the minimum flows and level limits that are still missed."""
        penalty = np.zeros(levels.shape[1:])
        prices = -self.program.cost[self.model.columns("missed_flow_m3s")]
        for reservoir, short, price in zip(self._owners("missed_flow_m3s"), short_m3s, prices, strict=True):
            penalty += price / self.mm3_per_m3s * _beyond(short * self.mm3_per_m3s - spill[reservoir])
        for reservoir, floor, _, price in self.level_limits:
            penalty += price * _beyond(floor - levels[reservoir])
        for reservoir, ceiling, price in self.gated_ceilings:
            penalty += price * _beyond(levels[reservoir] - ceiling)
        return penalty

    def _release(self, levels: Floats, spill: Floats, reservoir: int, amount: Floats) -> None:
        spill[reservoir] += amount
        for touched in np.flatnonzero(self.effect[:, reservoir]):
            levels[touched] += self.effect[touched, reservoir] * amount

    def _overflow(self, levels: Floats, spill: Floats) -> None:
        for reservoir in self._downhill:
            self._release(levels, spill, reservoir, np.maximum(levels[reservoir] - self.highest_mm3[reservoir], 0.0))
            for ceiling in (ceiling for at, ceiling, _ in self.gated_ceilings if at == reservoir):
                above = np.minimum(levels[reservoir] - ceiling, self.gate_mm3[reservoir] - spill[reservoir])
                self._release(levels, spill, reservoir, np.maximum(above, 0.0))

    def _spare(self, levels: Floats, spill: Floats, least: Floats) -> Floats:
        """What more each reservoir could spill, with the help of those above, while all keep their least."""
        spare = np.zeros_like(levels)
        for reservoir in self._downhill:
            above = sum(self.effect[reservoir, feeder] * spare[feeder] for feeder in self.feeders[reservoir])
            room = self.gate_mm3[reservoir] - spill[reservoir]
            spare[reservoir] = np.maximum(np.minimum(levels[reservoir] - least[reservoir] + above, room), 0.0)
        return spare

    def _draw(self, levels: Floats, spill: Floats, least: Floats) -> None:
        if not any(self.feeders):
            return
        spare = self._spare(levels, spill, least)
        for reservoir in reversed(self._downhill):
            for feeder in self.feeders[reservoir]:
                lacking = (least[reservoir] - levels[reservoir]) / self.effect[reservoir, feeder]
                self._release(levels, spill, feeder, np.clip(lacking, 0.0, spare[feeder]))


def _beyond(missed_mm3: Floats) -> Floats:
    return np.where(missed_mm3 > TOLERANCE_MM3, missed_mm3, 0.0)

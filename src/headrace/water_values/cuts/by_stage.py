"""Cuts: the value of the water left at the end of each stage."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np

from headrace.arrays import Floats
from headrace.errors import InputError
from headrace.plant.description import Plant, require_known
from headrace.plant.fingerprint import differences
from headrace.water_values.cuts.in_training import slopes_of
from headrace.water_values.integer.boxes import BoxedCuts
from headrace.water_values.integer.local_validity import nearby


@dataclass(frozen=True)
class LocalSet:
    """Cuts that count only near the volumes that they were made at, and bound nothing."""

    intercept_eur: Floats
    """(cuts,)."""
    slope_eur_mm3: Floats
    """(cuts, reservoirs)."""
    at_mm3: Floats
    """(cuts, reservoirs)."""
    radius_mm3: Floats
    """(reservoirs,)."""


@dataclass(frozen=True)
class StateCuts:
    """In one Markov state, the value is the least of `intercept_eur + slope_eur_mm3 @ volume_mm3`."""

    probability: float
    """The state's unconditional probability."""
    intercept_eur: Floats
    """(cuts,), at the stage's reference wetness."""
    slope_eur_mm3: Floats
    """(cuts, reservoirs)."""
    slope_eur_wetness: Floats | None = None
    """(cuts, memories): the gain per unit of wetness above the reference, where inflow has a memory."""
    local: LocalSet | None = None
    """They take part only through `near`."""
    boxed: BoxedCuts | None = None
    """Where the value is not concave, these lie under the others, which are its envelope. See `within`."""

    def within(self, volume_mm3: Floats) -> "StateCuts":
        """These cuts, and the boxed ones that hold at some volumes (reservoirs,) and a little above them."""
        if (boxed := self.boxed) is None:
            return self
        planes = boxed.planes[boxed.covering(volume_mm3, volume_mm3 + 1e-8)]
        intercepts = np.concatenate([self.intercept_eur, planes[:, 0]])
        return StateCuts(self.probability, intercepts, np.vstack([self.slope_eur_mm3, slopes_of(planes)]))

    def near(self, volume_mm3: Floats) -> "StateCuts":
        """The cuts to go by around some volumes (reservoirs,): these, and the local ones that count there."""
        if (local := self.local) is None:
            return self
        counted = nearby(local.at_mm3, local.radius_mm3, volume_mm3)
        intercepts = np.concatenate([self.intercept_eur, local.intercept_eur[counted]])
        return StateCuts(self.probability, intercepts, np.vstack([self.slope_eur_mm3, local.slope_eur_mm3[counted]]))

    def value_eur(self, volume_mm3: Floats) -> Floats:
        """From volumes (..., reservoirs) to values (...)."""
        return np.asarray((self.intercept_eur + volume_mm3 @ self.slope_eur_mm3.T).min(axis=-1))

    def water_value_eur_mm3(self, volume_mm3: Floats) -> Floats:
        """From volumes (..., reservoirs) to the worth (..., reservoirs) of a little more water in each."""
        values = self.intercept_eur + volume_mm3 @ self.slope_eur_mm3.T
        binding = values <= values.min(axis=-1, keepdims=True) + 1e-13 * np.abs(values).max(axis=-1, keepdims=True)
        return np.asarray(np.where(binding[..., None], self.slope_eur_mm3, np.inf).min(axis=-2))


@dataclass(frozen=True)
class StageCuts:
    end: datetime
    states: Sequence[StateCuts]
    wetness: Mapping[str, float] = field(default_factory=dict)
    """The reference wetness of each memory: its expected value at the stage's end."""
    future: str | None = None
    """A digest of all that these cuts depend on. A later run with the same digest may keep them."""

    def near(self, volume_mm3: Floats) -> "StageCuts":
        """With the local cuts that count around some volumes (reservoirs,) as plain ones."""
        return replace(self, states=[state.near(volume_mm3) for state in self.states])

    def within(self, volume_mm3: Floats) -> "StageCuts":
        """With the boxed cuts that hold at some volumes (reservoirs,) as plain ones. Right only there."""
        return replace(self, states=[state.within(volume_mm3) for state in self.states])

    def value_eur(self, volume_mm3: Floats) -> Floats:
        """Averaged over the states."""
        return np.asarray(sum(state.probability * state.value_eur(volume_mm3) for state in self.states))

    def water_value_eur_mm3(self, volume_mm3: Floats) -> Floats:
        """Averaged over the states."""
        return np.asarray(sum(state.probability * state.water_value_eur_mm3(volume_mm3) for state in self.states))


@dataclass(frozen=True)
class Cuts:
    reservoirs: tuple[str, ...]
    """The reservoirs that the cuts name, in the order of their slopes."""
    stages: Sequence[StageCuts]
    plant: dict[str, Any] | None = None
    """The fingerprint of the plant that they were made for."""
    upper_bound: bool = True
    """Whether every cut is proven to lie above the true value. SDP's are not, and local cuts are kept apart."""

    def nearest(self, moment: datetime) -> StageCuts:
        """The stage whose end is nearest a time; the earlier of two."""
        return min(self.stages, key=lambda stage: (abs(stage.end - moment), stage.end))

    def require_plant(self, plant: Plant, source: object = "The cuts") -> None:
        """Refuse cuts that were made for another plant, and name the difference."""
        if self.plant is not None and (changed := differences(self.plant, plant)):
            raise InputError(f"{source}: made for another plant: {'; '.join(changed)}. Compute new water values.")
        for name in self.reservoirs:
            require_known(f"{source}: slope_eur_mm3", name, plant.reservoirs, "reservoir")

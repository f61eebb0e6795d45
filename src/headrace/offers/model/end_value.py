"""The value of the water left after the last period."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from headrace.arrays import Floats
from headrace.bidding.model import end_value as bidding
from headrace.bidding.model.ponds import Ponds
from headrace.market import Market
from headrace.plant.description import Plant
from headrace.uncertainty.lattice.stages import Lattice
from headrace.water_values.cuts.by_stage import Cuts, StageCuts, StateCuts
from headrace.water_values.cuts.in_training import slopes_of
from headrace.water_values.ending.end_value import end_planes
from headrace.water_values.problem import Problem
from headrace.water_values.settings import End


@dataclass(frozen=True)
class EndValue:
    """A sum of concave terms in the levels and the water on its way, measured from its value at the start."""

    terms: Sequence[StateCuts]
    """Each counts with its `probability`."""
    at_start_eur: float
    """Left out of the terms, so that solvers see only the change, which is small beside the whole."""

    most_mm3: Floats
    """(slots,): the most on its way to a reservoir that is worth anything."""

    @classmethod
    def of(cls, plant: Plant, lattice: Lattice, market: Market, end: End | Cuts, arriving: Floats) -> "EndValue":
        """From the cuts nearest the lattice's end, or from an end condition. Other reservoirs must end at rest.

        `arriving` (reservoirs, slots) marks the slots that hold the water on its way. It is worth what it is to bids.
        """
        cuts = end if isinstance(end, Cuts) else _as_cuts(plant, lattice, market, end)
        cuts.require_plant(plant)
        # MIDAS also asks about levels that the plant cannot reach, so a cut is kept if it binds at any level.
        all_water = sum(reservoir.max_mm3 for reservoir in plant.reservoirs.values())
        value = bidding.EndValue.within_reach(plant, cuts, cuts.nearest(lattice.edges[-1]), np.inf, all_water)
        names, valued, ponds = list(plant.reservoirs), cuts.reservoirs, Ponds.of(plant, cuts.reservoirs)
        own, to_ponds = (np.eye(len(names))[[names.index(name) for name in some]] for some in (valued, ponds.names))
        counted = np.hstack([own, (own + ponds.worth @ to_ponds) @ arriving])
        start = np.pad(list(plant.start_mm3.values()), (0, arriving.shape[1]))
        late = ponds.late_mm3(plant, valued, sum(stage.hours for stage in lattice.stages)) - counted @ start
        terms = [
            StateCuts(s.probability, s.intercept_eur + s.slope_eur_mm3 @ late, s.slope_eur_mm3 @ counted)
            for s in value.states
        ]
        at_start = value.at_start_eur
        for index, (name, reservoir) in enumerate(plant.reservoirs.items()):
            if name not in cuts.reservoirs:
                rest = shortfall(len(start), index, reservoir.resting_mm3, plant.penalty_eur_mm3)
                terms.append(replace(rest, intercept_eur=rest.intercept_eur - rest.value_eur(start)))
                at_start += float(rest.value_eur(start))
        waiting = to_ponds @ arriving
        return cls(terms, at_start, np.where(waiting.any(axis=0), ponds.most_mm3 @ waiting, np.inf))

    @property
    def size(self) -> int:
        return int(self.terms[0].slope_eur_mm3.shape[1])

    def gain_eur(self, water_mm3: Floats) -> Floats:
        """From the water left (..., size) to the value above `at_start_eur`."""
        return np.asarray(sum(term.probability * term.value_eur(water_mm3) for term in self.terms))


def _as_cuts(plant: Plant, lattice: Lattice, market: Market, end: End) -> Cuts:
    problem = Problem.multi_horizon(plant, lattice, market)
    planes = end_planes(problem, problem, end)
    return Cuts(plant.storages, [StageCuts(lattice.edges[-1], [StateCuts(1.0, planes[:, 0], slopes_of(planes))])])


def shortfall(size: int, reservoir: int, least_mm3: float, price_eur_mm3: float) -> StateCuts:
    """The penalty below a level. With a negative price, that above it."""
    slopes = np.outer([0.0, price_eur_mm3], np.eye(size)[reservoir])
    return StateCuts(1.0, np.array([0.0, -price_eur_mm3 * least_mm3]), slopes)

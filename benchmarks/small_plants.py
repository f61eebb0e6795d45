"""Seeded small cascades with least loads (synthetic), whose whole scenario tree one integer programme can solve."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count, product
from typing import Any

import numpy as np

from headrace.plant.components import MM3_PER_M3S_HOUR
from headrace.plant.description import Plant
from headrace.uncertainty.lattice.stages import Lattice, Path, Stage, State
from headrace.water_values.compute import WaterValues, compute_water_values
from headrace.water_values.cuts.conversion import matching_future
from headrace.water_values.policy import simulate_problem
from headrace.water_values.settings import WaterValueSettings
from tests.water_values.tree_program import tree_optimum

LEAST_GAP = 1e-3
"""A plant whose relaxation is closer than this share to its optimum has no gap to close."""


@dataclass(frozen=True)
class SmallPlant:
    seed: int
    plant: Plant
    lattice: Lattice
    end_eur_mm3: dict[str, float]
    relaxed_eur: float
    optimum_eur: float

    def train(self, **changes: object) -> WaterValues:
        settings = {"end": {"value_eur_mm3": self.end_eur_mm3}, "simulations": 0, **changes}
        return compute_water_values(self.plant, self.lattice, WaterValueSettings.model_validate(settings))

    def earned_eur(self, trained: WaterValues) -> float:
        """A policy's mean over every path, with exact units. All paths are equally likely."""
        exact, zeros = trained.problem.with_exact_units(), np.zeros(len(self.lattice.stages), dtype=np.intp)
        choices = product(*(range(len(stage.states[0].probability)) for stage in self.lattice.stages))
        paths = [Path(zeros, np.array(outcomes), zeros) for outcomes in choices]
        future, locality = matching_future(exact, trained.cuts)
        return float(simulate_problem(exact, future, paths, 1, 0.0, locality).total_eur.mean())


def small_plant(seed: int) -> SmallPlant:
    """A lake for a few hours of full load, alone or above a pond or a second lake, with a pump in every third."""
    rng = np.random.default_rng(seed)
    steps, stages = int(rng.integers(1, 4)), int(rng.integers(3, 5))
    kinds = ["storage", *[[], ["balancing"], ["storage"], ["balancing"]][seed % 4]]
    names = ["upper", "lower"][: len(kinds)]
    reservoirs: dict[str, Any] = {}
    turbines: dict[str, Any] = {}
    for name, kind, below in zip(names, kinds, [*names[1:], None], strict=True):
        flow, rate = rng.uniform(8, 15), rng.uniform(0.6, 2)
        most = flow * MM3_PER_M3S_HOUR * (steps * rng.uniform(1, 3) if kind == "storage" else rng.uniform(0.3, 1.5))
        reservoirs[name] = {
            "max_mm3": most,
            "start_mm3": most * rng.uniform(0.2, 0.9),
            "kind": kind,
            "spills_to": below,
        }
        turbines[f"{name}_unit"] = {"from": name, "to": below, "curve": [[flow, rate * flow]]}
        turbines[f"{name}_unit"]["min_mw"] = rate * flow * min(rng.uniform(0.4, 1.1), 1)
    described: dict[str, Any] = {"reservoirs": reservoirs, "turbines": turbines}
    if len(names) > 1 and seed % 3 == 0:
        flow, power = turbines["upper_unit"]["curve"][0]
        pump = {"from": "lower", "to": "upper", "flow_m3s": flow / 2, "power_mw": 0.65 * power, "min_mw": 0.65 * power}
        described |= {"pumps": {"pump": pump}, "exclusive": [[["pump"], ["upper_unit"]]]}
    plant = Plant.model_validate(described)
    built = []
    for index in range(stages):
        outcomes = 2 if index else 1
        inflow = {name: rng.uniform(0, 6, (outcomes, 1)).repeat(steps, axis=1) for name in names}
        state = State(np.full(outcomes, 1 / outcomes), rng.uniform(10, 80, (outcomes, steps)), inflow)
        built.append(Stage((1.0,) * steps, np.ones((1, 1)), [state]))
    lattice = Lattice(datetime(2025, 1, 6, tzinfo=UTC), built)
    worth = rng.choice([0.0, 25.0])
    end = {name: float(worth * plant.energy_mwh_mm3[name]) for name in plant.storages}
    relaxed, optimum = (tree_optimum(plant, lattice, end_value=end, exact=exact) for exact in (False, True))
    return SmallPlant(seed, plant, lattice, end, relaxed, optimum)


def with_a_gap(first_seed: int = 0) -> Iterator[SmallPlant]:
    """Every plant that has an integer gap, in the order of their seeds."""
    plants = map(small_plant, count(first_seed))
    return (small for small in plants if small.relaxed_eur > (1 + LEAST_GAP) * small.optimum_eur)

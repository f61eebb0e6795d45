"""Small synthetic plants and lattices."""

from datetime import date, timedelta

import numpy as np

from headrace.clock import day_start
from headrace.market import Market
from headrace.plant.description import Plant
from headrace.uncertainty.lattice.stages import Lattice, Stage, State
from headrace.water_values.compute import compute_water_values
from headrace.water_values.settings import WaterValueSettings

ZONE = "Europe/Oslo"
END = {"value_eur_mm3": {"lake": 20_000.0}}


def lake(start=6.0, most=12.0, kind="storage", **turbine):
    """50 MW from 25 m³/s, so that a Mm³ holds 555.6 MWh."""
    return Plant.model_validate(
        {
            "reservoirs": {"lake": {"max_mm3": most, "start_mm3": start, "kind": kind}},
            "turbines": {"unit": {"from": "lake", "curve": [[25, 50]], **turbine}},
        }
    )


def pumped():
    return Plant.model_validate(
        {
            "reservoirs": {
                "lake": {"max_mm3": 12, "start_mm3": 6, "spills_to": "pond"},
                "pond": {"max_mm3": 0.4, "start_mm3": 0.2, "kind": "balancing"},
            },
            "turbines": {
                "high": {"from": "lake", "to": "pond", "curve": [[15, 20], [25, 30]]},
                "low": {"from": "pond", "curve": [[25, 25]]},
            },
            "pumps": {"pump": {"from": "pond", "to": "lake", "flow_m3s": 10, "power_mw": 17}},
        }
    )


def markov_lattice(first_day=date(2024, 3, 25), days=14, steps=6, levels=(-12.0, 0.0, 12.0), inflows=(10.0,), seed=0):
    """Daily stages with a daily price shape, persistent price states, and inflow outcomes."""
    rng, count, stages = np.random.default_rng(seed), len(levels), []
    for index in range(days):
        start, end = (day_start(first_day + timedelta(index + n), ZONE) for n in (0, 1))
        hours = [24 / steps] * steps
        hours[0] += (end - start) / timedelta(hours=1) - 24
        hours = [part for h in hours for part in ([1.0, 1.0] if steps == 24 and h == 2 else [h]) if part]
        shape = 40 - 10 * np.cos(2 * np.pi * (np.arange(len(hours)) + 0.1) / len(hours)) + rng.normal(0, 2, len(hours))
        flows = {"lake": np.outer(inflows, np.ones(len(hours)))}
        states = [
            State(np.full(len(inflows), 1 / len(inflows)), np.tile(shape + level, (len(inflows), 1)), flows)
            for level in levels
        ]
        transition = 0.8 * np.eye(count) + 0.2 / count if index else np.full((1, count), 1 / count)
        stages.append(Stage(tuple(hours), transition, states))
    return Lattice(day_start(first_day, ZONE), stages)


def water_values(plant, lattice, market=None, end=END, **settings):
    settings = WaterValueSettings.model_validate({"method": "sdp", "end": end, "simulations": 0, **settings})
    return compute_water_values(plant, lattice, settings, market or Market())

"""Small synthetic plants and lattices."""

from datetime import UTC, datetime

import numpy as np

from headrace.market import Market
from headrace.plant.description import Plant
from headrace.uncertainty.lattice.stages import Lattice, Stage, State
from headrace.water_values.compute import compute_water_values
from headrace.water_values.settings import WaterValueSettings

START = datetime(2025, 1, 6, tzinfo=UTC)
UNIT = 0.0036


def solve(plant, lattice, market=None, *, options=None, **settings):
    settings = WaterValueSettings.model_validate({"end": "zero", "simulations": 0, **settings})
    return compute_water_values(plant, lattice, settings, market or Market(timezone="UTC"), **options or {})


def bound(plant, lattice, market=None, **settings):
    return solve(plant, lattice, market, **settings).summary["bound_eur"]


def state(prices, *inflows, **more):
    """Equally likely outcomes that share their prices. Each inflow is a number per reservoir."""
    prices, inflows = np.atleast_1d(np.array(prices, dtype=float)), inflows or ({},)
    flows = {name: np.outer([inflow[name] for inflow in inflows], np.ones(len(prices))) for name in inflows[0]}
    return State(np.full(len(inflows), 1 / len(inflows)), np.tile(prices, (len(inflows), 1)), flows, **more)


def stage(*states, transition=((1.0,),), hours=1.0, **more):
    return Stage((hours,) * states[0].price_eur_mwh.shape[1], np.array(transition), states, **more)


def lattice_of(*stages, start=START, **more):
    return Lattice(start, stages, **more)


def one_lake(most, start, flow_m3s, *, lake=None, **turbine):
    """Volumes are in m³/s for one hour, and power equals flow."""
    return Plant.model_validate(
        {
            "reservoirs": {"lake": {"max_mm3": most * UNIT, "start_mm3": start * UNIT, **(lake or {})}},
            "turbines": {"unit": {"from": "lake", "curve": [[flow_m3s, flow_m3s]], **turbine}},
        }
    )


def random_plant(rng, *, on_off=False, reserve=False):
    """Two to four reservoirs down a slope, the first a storage, with a turbine each and one or two pumps."""
    count = int(rng.integers(2, 4 if on_off else 5))
    height = np.sort(rng.uniform(0.5, 3, count))[::-1] + np.arange(count)[::-1]
    reservoirs, turbines, pumps = {}, {}, {}
    for index in range(count):
        below = int(rng.integers(index + 1, count + 1))
        target, drop = (f"r{below}", height[index] - height[below]) if below < count else (None, height[index])
        storage = index == 0 or rng.random() < 0.4
        most = rng.uniform(0.2, 0.8) if storage else rng.uniform(0.01, 0.1)
        reservoirs[f"r{index}"] = {
            "max_mm3": most,
            "min_mm3": most * rng.choice([0, 0.1]),
            "start_mm3": most * rng.uniform(0.2, 1),
            "kind": "storage" if storage else "balancing",
            "spills_to": target if rng.random() < 0.7 else None,
        }
        flow = rng.uniform(5, 15)
        curve = [[flow, 0.9 * drop * flow], [1.4 * flow, 1.2 * drop * flow]][: 1 if on_off else rng.integers(1, 3)]
        turbines[f"t{index}"] = {"from": f"r{index}", "to": target, "curve": curve}
        turbines[f"t{index}"] |= {"min_mw": on_off * 0.6 * curve[0][1], "reserve_mw": reserve * 0.15 * curve[0][1]}
    for index in range(rng.integers(1, 3)):
        top, bottom = np.sort(rng.choice(count, 2, replace=False))
        flow = rng.uniform(3, 8)
        power = 1.1 * flow * (height[top] - height[bottom])
        pumps[f"p{index}"] = {"from": f"r{bottom}", "to": f"r{top}", "flow_m3s": flow, "power_mw": power}
        pumps[f"p{index}"]["min_mw"] = on_off * power
    exclusive = [[["p0"], ["t0"]]] if on_off else []
    return Plant.model_validate(
        {"reservoirs": reservoirs, "turbines": turbines, "pumps": pumps, "exclusive": exclusive}
    )


def random_lattice(rng, plant, stages=3, states=2, outcomes=2, steps=3):
    """Prices of either sign that differ by outcome, steps of unequal length, and inflows that differ by step."""
    built = []
    for index in range(stages):
        count, before = (states, len(built[-1].states)) if index else (int(rng.integers(1, states + 1)), 1)
        made = [
            State(
                rng.dirichlet(np.full(outcomes, 4)),
                rng.uniform(-15, 80, (outcomes, steps)),
                {name: rng.uniform(0, 5, (outcomes, steps)) for name in plant.reservoirs},
            )
            for _ in range(count)
        ]
        hours = tuple(rng.choice([1.0, 2.0, 4.0], steps).tolist())
        built.append(Stage(hours, rng.dirichlet(np.full(count, 3), before), made))
    return lattice_of(*built)


def cascade(lake_mm3=40.0, pond_mm3=0.3):
    return Plant.model_validate(
        {
            "reservoirs": {
                "lake": {"max_mm3": lake_mm3, "start_mm3": 0.6 * lake_mm3, "spills_to": "pond"},
                "pond": {"max_mm3": pond_mm3, "start_mm3": pond_mm3 / 2, "kind": "balancing"},
            },
            "turbines": {
                "high": {"from": "lake", "to": "pond", "curve": [[14, 30], [20, 41]]},
                "low": {"from": "pond", "curve": [[25, 60]]},
            },
            "pumps": {"pump": {"from": "pond", "to": "lake", "flow_m3s": 6, "power_mw": 16}},
        }
    )


def seasons(stages=12, steps=4, hours=42.0, outcomes=(0.4, 1.0, 1.6), start=START):
    """One cycle of seasons with two lasting price states: dear and dry at both ends, cheap and wet in the middle."""
    built = []
    for index in range(stages):
        winter = np.cos(2 * np.pi * index / stages)
        shape = 45 + 12 * winter + 14 * np.sin(2 * np.pi * np.arange(steps) / steps)
        inflows = [{"lake": share * (9 - 7 * winter), "pond": share * 2} for share in outcomes]
        states = [state(shape + shift, *inflows) for shift in ((-6, 6) if index else (0,))]
        transition = [[[1.0]], [[0.5, 0.5]], [[0.8, 0.2], [0.2, 0.8]]][min(index, 2)]
        built.append(stage(*states, transition=transition, hours=hours))
    return lattice_of(*built, start=start)

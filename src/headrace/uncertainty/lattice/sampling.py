"""Drawing paths through a lattice."""

import numpy as np

from headrace.arrays import Floats
from headrace.plant.components import MM3_PER_M3S_HOUR
from headrace.uncertainty.lattice.stages import Lattice, Path


def sample_paths(lattice: Lattice, count: int, seed: int, stream: int) -> list[Path]:
    """Independent paths, or the only one of a lattice that has no other."""
    certain = lattice.is_deterministic and not any(stage.states[0].branches for stage in lattice.stages)
    rng = np.random.default_rng([seed, stream])
    return [lattice.sample(rng) for _ in range(1 if certain else count)]


def sample_totals(lattice: Lattice, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Each (count, stages): along random paths, the mean price and the plant's inflow in Mm³ up to each stage's end."""
    state = np.zeros(count, dtype=np.intp)
    carried: dict[str, Floats] = {name: np.full(count, memory.start) for name, memory in lattice.memory.items()}
    memory_of = {reservoir: name for name, memory in lattice.memory.items() for reservoir in memory.reservoirs}
    money, water = np.zeros((2, count, len(lattice.stages)))
    for index, stage in enumerate(lattice.stages):
        hours, draws = np.array(stage.step_hours), rng.random((2, count, 1))
        state = (stage.transition.cumsum(axis=1)[state, :-1] < draws[0]).sum(axis=1)
        # All outcomes of the stage in one row, on which state k takes up the span from k to k + 1.
        limits = np.concatenate([k + part.probability.cumsum() for k, part in enumerate(stage.states)])
        outcome = limits[:-1].searchsorted(state + draws[1, :, 0], side="right")
        money[:, index] = np.concatenate([part.price_eur_mwh @ hours for part in stage.states])[outcome]
        factors = {name: 1 + stage.persistence[name] * (wet - 1) for name, wet in carried.items()}
        for lake in sorted({lake for part in stage.states for lake in part.inflow_m3s}):
            volumes = np.concatenate([part.inflows([lake])[:, 0] @ hours for part in stage.states])
            water[:, index] += (
                MM3_PER_M3S_HOUR * volumes[outcome] * (factors[memory_of[lake]] if lake in memory_of else 1)
            )
        for name, factor in factors.items():
            carried[name] = factor * np.concatenate([part.shock[name] for part in stage.states])[outcome]
    return money.cumsum(axis=1) / np.cumsum([stage.hours for stage in lattice.stages]), water.cumsum(axis=1)

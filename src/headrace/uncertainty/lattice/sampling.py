"""Drawing paths through a lattice."""

import numpy as np

from headrace.uncertainty.lattice.stages import Lattice, Path


def sample_paths(lattice: Lattice, count: int, seed: int, stream: int) -> list[Path]:
    """Independent paths, or the only one of a lattice that has no other."""
    certain = lattice.is_deterministic and not any(stage.states[0].branches for stage in lattice.stages)
    rng = np.random.default_rng([seed, stream])
    return [lattice.sample(rng) for _ in range(1 if certain else count)]

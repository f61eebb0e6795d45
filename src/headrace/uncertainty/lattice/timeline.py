"""A lattice's steps on the clock, in hours since 1970."""

import numpy as np

from headrace.arrays import Floats
from headrace.uncertainty.lattice.stages import Lattice


def step_edges(lattice: Lattice) -> Floats:
    """(the steps of all stages + 1,), to the second."""
    elapsed = np.cumsum([0.0, *(hours for stage in lattice.stages for hours in stage.step_hours)])
    return np.asarray(np.round(lattice.start.timestamp() + 3600 * elapsed) / 3600)


def mean_prices(lattice: Lattice) -> Floats:
    """(the steps of all stages,): the prices at which futures are fair."""
    return np.concatenate([lattice.mean_price(stage) for stage in range(len(lattice.stages))])


def regrid(values: Floats, edges: Floats, new_edges: Floats) -> Floats:
    """From values (..., steps) that hold through their steps to their means (..., new steps) over other steps."""
    step = np.clip(edges.searchsorted(new_edges, side="right") - 1, 0, len(edges) - 2)
    amounts = values * np.diff(edges)
    so_far = (amounts.cumsum(axis=-1) - amounts)[..., step] + values[..., step] * (new_edges - edges[step])
    return np.asarray(np.diff(so_far) / np.diff(new_edges))

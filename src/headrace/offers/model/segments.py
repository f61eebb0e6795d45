"""A lattice read as price segments: one step per stage, states in rising order of price, and known inflow."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from headrace.arrays import Floats
from headrace.errors import InputError
from headrace.plant.description import require_known
from headrace.uncertainty.lattice.stages import Lattice, Stage


@dataclass(frozen=True)
class Segments:
    price_eur_mwh: Floats
    """(segments,): each segment's conditional mean."""
    edges_eur_mwh: Floats
    """(segments − 1,): where each segment but the lowest begins."""
    inflow_m3s: Floats
    """(segments, reservoirs)."""

    def holding(self, price_eur_mwh: float) -> int:
        return int(self.edges_eur_mwh.searchsorted(price_eur_mwh, side="right"))


def segments_of(lattice: Lattice, reservoirs: Sequence[str]) -> list[Segments]:
    """Per stage. Refuse a lattice that is not one of price segments."""
    if lattice.memory:
        raise InputError("The lattice has a `memory` of inflow, but offer stacks need known inflow. Remove it.")
    return [_segments(f"The lattice's stages[{i}]", stage, reservoirs) for i, stage in enumerate(lattice.stages)]


def _segments(place: str, stage: Stage, reservoirs: Sequence[str]) -> Segments:
    if len(stage.step_hours) != 1:
        raise InputError(
            f"{place} has {len(stage.step_hours)} steps, but offer stacks need a stage for each period. "
            "Give each stage one step, or leave out --lattice to have one fitted."
        )
    inflows = []
    for index, state in enumerate(stage.states):
        for name in state.inflow_m3s:
            require_known(f"{place}, inflow_m3s", name, reservoirs, "reservoir")
        flows = state.inflows(reservoirs)[..., 0]
        if np.ptp(flows, axis=0).any():
            raise InputError(
                f"{place}.states[{index}] has outcomes with different inflows, but offer stacks need known inflow. "
                "Give them all the same."
            )
        inflows.append(flows[0])
    means = np.array([state.probability @ state.price_eur_mwh[:, 0] for state in stage.states])
    if len(falls := np.flatnonzero(np.diff(means) < -1e-9)):
        raise InputError(
            f"{place}: the price falls from {means[falls[0]]:g} in states[{falls[0]}] to {means[falls[0] + 1]:g} in "
            "the next. Offer stacks need the states in rising order of price. Reorder them, with the transitions."
        )
    # An edge lies midway between two means, but never cuts through a segment's own outcomes where it need not.
    highest = np.array([state.price_eur_mwh.max() for state in stage.states[:-1]])
    lowest = np.array([state.price_eur_mwh.min() for state in stage.states[1:]])
    middle = (means[:-1] + means[1:]) / 2
    apart = (highest < lowest) & ((middle <= highest) | (middle > lowest))
    return Segments(means, np.where(apart, (highest + lowest) / 2, middle), np.array(inflows))


def remaining(lattice: Lattice, reservoirs: Sequence[str], cleared: int, last_price_eur_mwh: float) -> Lattice:
    """The lattice after its first periods have cleared, the last of them at a given price."""
    segment = segments_of(lattice, reservoirs)[cleared - 1].holding(last_price_eur_mwh)
    first = lattice.stages[cleared]
    return Lattice(
        lattice.edges[cleared], [replace(first, transition=first.transition[[segment]]), *lattice.stages[cleared + 1 :]]
    )

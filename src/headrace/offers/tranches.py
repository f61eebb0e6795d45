"""A stack in the plant's own terms."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from headrace.arrays import Floats
from headrace.offers.model.problem import OfferProblem
from headrace.offers.solvers.stacks import Future, best_stacks


@dataclass(frozen=True)
class Tranche:
    """What the plant does if the price clears in one segment."""

    time: datetime
    from_eur_mwh: float | None
    """Where the segment begins. The lowest has no limit."""
    mean_eur_mwh: float
    probability: float
    volume_mw: float
    """The whole net power, with that of the lower tranches."""
    load_mw: dict[str, float]
    spill_m3s: dict[str, float]
    end_mm3: dict[str, float]
    missed_reserve_mw: float
    state: Floats
    """To pass to `stack_at` in the next period."""


def stack_at(problem: OfferProblem, future: Future, index: int, last_segment: int, state: Floats) -> list[Tranche]:
    """A policy's stack for a period. Before the first, the segment is 0 and the state is `problem.start[0]`."""
    period, plant, size = problem.periods[index], problem.plant, problem.reservoir_count
    stacks, dispatches = best_stacks(problem, index, np.array([last_segment]), state[None], future), period.dispatches
    missed = dispatches.completed(period.program, state[size:])[:, dispatches.model.columns("missed_reserve_mw")]
    spill_m3s, edges = stacks.spill_mm3[0] / period.spillways.mm3_per_m3s, period.segments.edges_eur_mwh.tolist()
    return [
        Tranche(
            time=period.start,
            from_eur_mwh=edges[segment - 1] if segment else None,
            mean_eur_mwh=float(period.segments.price_eur_mwh[segment]),
            probability=float(period.transition[last_segment, segment]),
            volume_mw=float(dispatches.net_mw[chosen]),
            load_mw=dict(zip(plant.units, dispatches.load_mw[chosen].tolist(), strict=True)),
            spill_m3s=dict(zip(plant.reservoirs, spill_m3s[segment].tolist(), strict=True)),
            end_mm3=dict(zip(plant.reservoirs, stacks.state[0, segment, :size].tolist(), strict=True)),
            missed_reserve_mw=float(missed[chosen].sum()),
            state=stacks.state[0, segment],
        )
        for segment, chosen in enumerate(stacks.dispatch[0].tolist())
    ]


def stack_warnings(stack: list[Tranche]) -> list[str]:
    return [
        f"Tranche {number} misses {tranche.missed_reserve_mw:g} MW of the reserve obligations."
        for number, tranche in enumerate(stack, 1)
        if tranche.missed_reserve_mw
    ]

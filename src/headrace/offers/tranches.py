"""A stack in the plant's own terms."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from headrace.arrays import Floats
from headrace.offers.model.dispatches import MISSED_RESERVE
from headrace.offers.model.problem import Moves, OfferProblem
from headrace.offers.solvers.stacks import Future, best_stacks, outer_stacks


@dataclass(frozen=True)
class Tranche:
    """What the plant does if the price clears in one segment."""

    time: datetime
    from_eur_mwh: float | None
    """Where the segment begins. The lowest has no limit."""
    mean_eur_mwh: float
    """The segment's mean. Beyond the segments, the price at which the tranche and its neighbour are worth the same."""
    probability: float
    volume_mw: float
    """The whole net power, with that of the lower tranches."""
    load_mw: dict[str, float]
    spill_m3s: dict[str, float]
    end_mm3: dict[str, float]
    missed_reserve_mw: float
    state: Floats
    """To pass to `stack_at` in the next period."""
    segment: int | None = None
    """Counted from zero. None beyond the segments."""
    penalty_eur: float = 0.0
    """The price of the soft limits that it misses."""


def stack_at(problem: OfferProblem, future: Future, index: int, last_segment: int, state: Floats) -> list[Tranche]:
    """A policy's stack for a period. Before the first, the segment is 0 and the state is `problem.start[0]`."""
    return offer_at(problem, future, index, last_segment, state, None)


def offer_at(
    problem: OfferProblem,
    future: Future,
    index: int,
    last_segment: int,
    state: Floats,
    limits_eur_mwh: tuple[float, float] | None,
) -> list[Tranche]:
    """The stack, continued at marginal cost below its lowest mean and above its highest, to a floor and a cap."""
    period, plant, size = problem.periods[index], problem.plant, problem.reservoir_count
    stacks, dispatches = best_stacks(problem, index, np.array([last_segment]), state[None], future), period.dispatches
    units, means = state[problem.water_count :], period.segments.price_eur_mwh.tolist()
    missed = np.concatenate([dispatches.model.columns(name) for name in MISSED_RESERVE])
    missed_mw, start_cost = (
        dispatches.completed(period.program, units)[:, missed].sum(axis=1),
        period.start_cost_eur(units),
    )

    def tranche(chosen: int, moves: Moves, begins: float | None, price: float, segment: int | None = None) -> Tranche:
        spill_m3s, after = moves.spill_mm3[0, chosen] / period.spillways.mm3_per_m3s, moves.state[0, chosen]
        return Tranche(
            time=period.start,
            from_eur_mwh=begins,
            mean_eur_mwh=price,
            probability=0.0 if segment is None else float(period.transition[last_segment, segment]),
            volume_mw=float(dispatches.net_mw[chosen]),
            load_mw=dict(zip(plant.units, dispatches.load_mw[chosen].tolist(), strict=True)),
            spill_m3s=dict(zip(plant.reservoirs, spill_m3s.tolist(), strict=True)),
            end_mm3=dict(zip(plant.reservoirs, after[:size].tolist(), strict=True)),
            missed_reserve_mw=float(missed_mw[chosen]),
            state=after,
            segment=segment,
            penalty_eur=float(moves.cost_eur[0, chosen] - start_cost[chosen]),
        )

    picks, edges = stacks.dispatch[0].tolist(), [None, *period.segments.edges_eur_mwh.tolist()]
    moves = [period.moves(state[None], segment) for segment in range(len(picks))]
    offer = [tranche(picks[at], moves[at], edges[at], means[at], at) for at in range(len(picks))]
    if limits_eur_mwh is None:
        return offer
    floor, cap = min(limits_eur_mwh[0], means[0]), max(limits_eur_mwh[1], means[-1])
    for price, chosen in outer_stacks(problem, index, state, future, 0, picks[0], floor):
        offer[:1] = [tranche(chosen, moves[0], None, price), replace(offer[0], from_eur_mwh=price)]
    for price, chosen in outer_stacks(problem, index, state, future, len(picks) - 1, picks[-1], cap):
        offer.append(tranche(chosen, moves[-1], price, price))
    return offer


def stack_warnings(stack: list[Tranche]) -> list[str]:
    return [
        f"Tranche {number} misses {tranche.missed_reserve_mw:g} MW of the reserve obligations."
        if tranche.missed_reserve_mw
        else f"Tranche {number} misses a minimum flow, level limit or ramp, priced at {tranche.penalty_eur:,.0f} EUR."
        for number, tranche in enumerate(stack, 1)
        if tranche.missed_reserve_mw or tranche.penalty_eur > 0.5
    ]

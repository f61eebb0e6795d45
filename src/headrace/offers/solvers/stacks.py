"""The best stack in one period: a dispatch for each price segment, with net power that never falls with price."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.offers.model.problem import Moves, OfferProblem

PAIRS_AT_ONCE = 100_000
"""Of a state and a dispatch. It limits the memory."""
_UNLIKELY = 1e-9
"""The weight of a segment that cannot occur, so that it gets a sensible tranche too."""


class Future(Protocol):
    """What a solver believes about later periods. It defines a policy: offer the stack that is best by it."""

    def value_eur(self, period: int, segment: int, states: Floats) -> Floats:
        """From states (count, state size) after a period, which is not the last, to their values (count,)."""


@dataclass(frozen=True)
class Stacks:
    """One stack for each of some states. Arrays begin with (states, segments)."""

    dispatch: Ints
    profit_eur: Floats
    """Revenue less costs in this period."""
    future_eur: Floats
    state: Floats
    spill_mm3: Floats


def best_values(problem: OfferProblem, index: int, states: Floats, future: Future) -> Floats:
    """(segments of the period before, states): the value of a period and all later ones, with the best stacks."""
    period, parts = problem.periods[index], []
    for part in pieces(problem, index, len(states)):
        _, profit, ahead = _options(problem, index, states[part], future)
        worth = profit + ahead
        totals = (_running_best(worth, row[:, None], period.dispatches.last_equal) for row in period.transition)
        parts.append([total[-1].max(axis=1) for total in totals])
    return np.hstack(parts)


def best_stacks(problem: OfferProblem, index: int, before: Ints, states: Floats, future: Future) -> Stacks:
    """For each state, given the segment (states,) in which the period before cleared."""
    period, parts = problem.periods[index], []
    last_equal = period.dispatches.last_equal
    for part in pieces(problem, index, len(states)):
        moves, profit, ahead = _options(problem, index, states[part], future)
        worth = profit + ahead
        weights = np.maximum(period.transition[before[part]].T, _UNLIKELY)
        totals = _running_best(worth - worth.max(axis=2, keepdims=True), weights, last_equal)
        rows, allowed, chosen = np.arange(worth.shape[1]), np.ones(worth.shape[1:], dtype=bool), list[Stacks]()
        for segment in reversed(range(len(totals))):
            pick = np.where(allowed, totals[segment], -np.inf).argmax(axis=1)
            allowed = np.arange(len(last_equal)) <= last_equal[pick, None]
            arrays = profit[segment], ahead[segment], moves[segment].state, moves[segment].spill_mm3
            chosen.insert(0, Stacks(pick, *(array[rows, pick] for array in arrays)))
        parts.append([np.stack(arrays, axis=1) for arrays in zip(*(vars(c).values() for c in chosen), strict=True)])
    return Stacks(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def outer_stacks(
    problem: OfferProblem, index: int, state: Floats, future: Future, segment: int, chosen: int, limit_eur_mwh: float
) -> list[tuple[float, int]]:
    """How the best dispatch changes as the price goes from a segment's mean out to a floor or a cap.

    Each change is a price and a dispatch. None misses a soft limit by more than the `chosen` does.
    """
    period = problem.periods[index]
    moves, profit, ahead = _options(problem, index, state[None], future)
    price, energy = float(period.segments.price_eur_mwh[segment]), period.dispatches.net_mw * period.hours
    worth = (profit + ahead)[segment, 0] - price * energy
    penalty = moves[segment].cost_eur[0] - period.start_cost_eur(state[problem.water_count :])
    way, changes = np.sign(limit_eur_mwh - price), list[tuple[float, int]]()
    while len(
        further := np.flatnonzero((way * (energy - energy[chosen]) > 1e-9) & (penalty <= penalty[chosen] + 1e-6))
    ):
        # The price at which each overtakes the present one, counted outward. Of equals, the furthest is taken.
        even = np.maximum(way * (worth[chosen] - worth[further]) / (energy[further] - energy[chosen]), way * price)
        first = further[even <= even.min() + 1e-6]
        price, chosen = float(way * even.min()), int(max(first, key=lambda d: (way * energy[d], worth[d])))
        if way * price >= way * limit_eur_mwh:
            break
        changes.append((price, chosen))
    return changes


def pieces(problem: OfferProblem, index: int, count: int) -> Iterator[slice]:
    size = max(PAIRS_AT_ONCE // len(problem.periods[index].dispatches.net_mw), 1)
    return (slice(first, first + size) for first in range(0, count, size))


def _options(problem: OfferProblem, index: int, states: Floats, future: Future) -> tuple[list[Moves], Floats, Floats]:
    """Per segment: the moves, and the profit and the future value (states, dispatches) of each."""
    period = problem.periods[index]
    distinct = {segment: period.moves(states, segment) for segment in set(period.alike)}
    moves = [distinct[segment] for segment in period.alike]
    profit = period.revenue_eur[:, None] - np.array([move.cost_eur for move in moves])
    ahead = np.zeros_like(profit)
    for segment, move in enumerate(moves):
        possible = np.isfinite(move.cost_eur)
        if index + 1 < len(problem.periods):
            ahead[segment][possible] = future.value_eur(index, segment, move.state[possible])
        elif period.alike[segment] == segment:
            ahead[segment][possible] = problem.end.gain_eur(move.state[possible][:, : problem.water_count])
        else:
            ahead[segment] = ahead[period.alike[segment]]
    return moves, profit, ahead


def _running_best(worth: Floats, weights: Floats, last_equal: Ints) -> list[Floats]:
    """Per segment, (states, dispatches): the most that it and all lower ones can give if it takes that dispatch."""
    totals = list[Floats]()
    for values, weight in zip(worth, weights, strict=True):
        total = np.multiply(values, weight[:, None], out=np.full_like(values, -np.inf), where=np.isfinite(values))
        if totals:
            total += np.maximum.accumulate(totals[-1], axis=1)[:, last_equal]
        totals.append(total)
    return totals

"""Exact dynamic programming over every state that the plant can reach. There is no grid and no interpolation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from headrace.arrays import Floats
from headrace.errors import InputError
from headrace.offers.model.problem import OfferProblem
from headrace.offers.solvers.stacks import best_values, pieces

_TRIFLE = 200_000
"""Work that takes no time to speak of, and so is done before the rest is estimated."""


@dataclass(frozen=True)
class ExactFuture:
    keys: list[NDArray[np.uint64]]
    """Per period but the last, those of the states that it can leave, in rising order."""
    values: list[Floats]
    """Per period but the last, (segments, states)."""

    def value_eur(self, period: int, segment: int, states: Floats) -> Floats:
        return np.asarray(self.values[period][segment, self.keys[period].searchsorted(state_keys(states))])


def state_keys(states: Floats) -> NDArray[np.uint64]:
    """A 64-bit digest of each row. Sorting these is many times faster than sorting rows."""
    keys = np.zeros(len(states), dtype=np.uint64)
    for column in np.ascontiguousarray(states.T).view(np.uint64):
        keys ^= column
        for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # The mixing step of SplitMix64.
            keys = (keys ^ (keys >> np.uint64(31))) * np.uint64(factor)
    return keys


def solve_exactly(problem: OfferProblem, limit: int) -> ExactFuture:
    """Refuse a case that has, or is heading for, more than `limit` pairs of a state and a dispatch."""
    reached = _reachable(problem, limit)[1:]
    future = ExactFuture([state_keys(states) for states in reached], [np.zeros(0)] * len(reached))
    for index in reversed(range(len(reached))):
        future.values[index] = best_values(problem, index + 1, reached[index], future)
    return future


def _reachable(problem: OfferProblem, limit: int) -> list[Floats]:
    """The states before each period."""
    reached, done = [problem.start], 0
    widths = np.array([len(period.dispatches.net_mw) * len(set(period.alike)) for period in problem.periods])
    for index, period in enumerate(problem.periods):
        states = reached[-1]
        growth = max(len(states) - len(reached[-2]), 0) if index and done > _TRIFLE else 0
        expected = done + int((len(states) + growth * np.arange(len(widths) - index)) @ widths[index:])
        if expected > limit:
            raise InputError(
                f"This case is too large for the exact solver: {len(states):,} states can be reached after {index} of "
                f"{len(widths)} periods, which points to {expected:,} pairs of a state and a dispatch or more "
                f"(offers.exact_limit is {limit:,}). Use --method midas."
            )
        done += len(states) * int(widths[index])
        if index + 1 < len(widths):
            found = []
            for part in pieces(problem, index, len(states)):
                for segment in set(period.alike):
                    moves = period.moves(states[part], segment)
                    found.append(_distinct(moves.state[np.isfinite(moves.cost_eur)]))
            reached.append(_distinct(np.vstack(found)))
    return reached


def _distinct(states: Floats) -> Floats:
    return states[np.unique(state_keys(states), return_index=True)[1]]

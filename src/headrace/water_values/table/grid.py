"""The states at which the table is read."""

import numpy as np

from headrace.arrays import Floats
from headrace.water_values.cuts.in_training import Future, heights, slopes_of
from headrace.water_values.problem import Problem

LEVELS = 21
INNER = slice(2, -2)
"""The levels from 10% to 90%."""
NEAR_HOURS = 14 * 24
"""The bids read the cuts of these first hours, so those are finer."""


def table_levels(problem: Problem) -> Floats:
    """(levels, reservoirs). The slope at a limit is not unique, so the first and the last lie just inside."""
    shares = np.clip(np.linspace(0, 1, LEVELS), 1e-7, 1 - 1e-6)[:, None]
    return np.asarray(problem.lowest_mm3 + shares * (problem.highest_mm3 - problem.lowest_mm3))


def table_states(problem: Problem, likely_mm3: Floats) -> Floats:
    """(stages, reservoirs, levels, state size): one reservoir varies, and the rest stand at their likely levels."""
    size, grid = len(problem.reservoirs), table_levels(problem)
    states = np.empty((len(likely_mm3), size, LEVELS, len(problem.start)))
    states[..., :size] = np.where(np.eye(size, dtype=bool)[:, None], grid, likely_mm3[:, None, None])
    states[..., size:] = problem.expected_wetness[:, None, None]
    return states


def table_values(problem: Problem, future: Future, states: Floats) -> Floats:
    """(stages, reservoirs, levels): the worth of a little more water at those states, over all Markov states."""
    size, values = len(problem.reservoirs), np.zeros(states.shape[:3])
    more = np.eye(size, states.shape[3])[:, None] * 1e-9 * (problem.highest_mm3 - problem.lowest_mm3)[:, None, None]
    for stage, shares in enumerate(problem.lattice.state_probabilities):
        for planes, share in zip(future[stage], shares, strict=True):
            lowest = heights(planes, states[stage] + more).argmin(axis=2)
            values[stage] += share * slopes_of(planes)[lowest, np.arange(size)[:, None]]
    return values

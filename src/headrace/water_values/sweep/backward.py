"""The sweep: from the last stage to the first, valid cuts at a fine grid of levels and a few wetnesses.

The grid is so cheap that the errors which slow SDDP down over a long horizon never build up.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from statistics import NormalDist

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.plant.components import MM3_PER_M3S_HOUR
from headrace.water_values.cuts.in_training import Future, Planes
from headrace.water_values.problem import Problem
from headrace.water_values.stage.compiled_stage import CompiledStages, compiles, stage_data
from headrace.water_values.stage.outcomes import Batch
from headrace.water_values.sweep.merge import Profits, cuts_at_levels
from headrace.water_values.sweep.profit import MOST_LINES, Search, find_profits
from headrace.water_values.table.grid import NEAR_HOURS, table_levels
from headrace.water_values.training.forward_backward import outcome_weights
from headrace.water_values.training.trial_levels import wetness_sample

LEVELS = 190
"""At all wetnesses together. The first days, which the bids read, get three times as many."""
LEAST_LEVELS = 48
WETNESSES, WETNESSES_WITH_PONDS = 5, 9
"""Wetness acts on a storage much as its level does, so a few serve. Not so where it floods a pond."""
TOLERANCE = 0.3
"""A profit curve's worst weighted error, in gaps. On real cases the first check then shows half a gap or less."""
WORTHWHILE = 6.0
"""In those errors: what a curve for one more inflow to the ponds must gain."""
WETTEST, DRIEST = 2.5, -0.7
"""In normal scores. A flood is rare, but far from any cut it errs much."""
EVEN = 0.3
"""The weight of even spacing in a grid of levels, beside that of the value's curvature."""
_GOLDEN = (5**0.5 - 1) / 2


def can_sweep(problem: Problem) -> bool:
    """Whether there is one volume, which enters a stage through nothing but one water balance and its level limits."""
    if len(problem.reservoirs) != 1 or problem.highest_mm3[0] <= problem.lowest_mm3[0]:
        return False
    if problem.reservoirs[0] not in problem.one_balance or not all(map(compiles, problem.outcomes)):
        return False
    for model in {id(batch.model): batch.model for stage in problem.outcomes for batch in stage.batches}.values():
        compiled, key = model.operation.model, (problem.reservoirs[0], model.operation.shape.steps[-1])
        entries = (compiled.program.matrix != 0).tocsc()
        limits = entries[:, np.r_[compiled.columns("floor_mm3"), compiled.columns("ceiling_mm3")]].indices
        volumes = compiled.variables["start_mm3"][key[0], 0], compiled.variables["volume_mm3"][key]
        if len(np.setdiff1d(entries[:, volumes].indices, limits)) != 1:
            return False
    return True


def sweep(problem: Problem, future: Future, gap: float, fineness: float = 1.0) -> Future | None:
    """Cuts for the stages before the first that has any, tight enough to make `gap` likely. None if a solve failed."""
    (low,), (high,) = problem.lowest_mm3, problem.highest_mm3
    known = next(stage for stage, planes in enumerate(future) if len(planes[0]))
    found: Future = [[planes[:0] for planes in stage] for stage in future]
    hours, table = np.cumsum([stage.hours for stage in problem.lattice.stages]), table_levels(problem)[:, 0]
    step, trials = _Step(problem, TOLERANCE * gap / fineness**2), _wetness_trials(problem, fineness)
    later: Sequence[Planes] = future[known]
    levels, each = (
        np.linspace(low, high, LEVELS),
        round(min(max(LEVELS * fineness / len(trials[0]), LEAST_LEVELS), 64) * fineness),
    )
    slopes = np.array([p[(p[:, :1] + p[:, 1:2] * levels).argmin(axis=0), 1] for p in later])
    for stage in range(known, 0, -1):
        if not step.load(stage, later, trials[stage - 1], slopes):
            return None
        count, rows = each * (3 if hours[stage - 1] <= NEAR_HOURS else 1), []
        for row, wetness in enumerate(trials[stage - 1], 1):
            # Each grid follows the curvature that the last one found, and falls between its levels.
            shares = (np.arange(count) + (row / len(trials[0]) + stage * _GOLDEN) % 1) / count
            levels = _spaced(levels, np.arcsinh(slopes / problem.typical_eur_mm3).sum(axis=0) / len(slopes), shares)
            levels = np.sort(np.concatenate([levels, table if row == len(trials[0]) else table[[0, -1]]]))
            rows.append(step.cuts(wetness, levels))
            slopes = rows[-1][:, :, 1]
        later = found[stage - 1] = list(np.concatenate(rows, axis=1))
    return found


def _wetness_trials(problem: Problem, fineness: float) -> Floats:
    """(stages, trials, memories), at each stage's end: from wet spells to dry ones, and last the expected wetness."""
    expected, memories = problem.expected_wetness[:, None], problem.lattice.memory.values()
    if not memories:
        return expected.repeat(2, axis=1)
    ponds = any(memory.reservoirs != problem.reservoirs for memory in memories)
    count, sample = max(round((WETNESSES_WITH_PONDS if ponds else WETNESSES) * fineness), 3), wetness_sample(problem)
    scores = np.linspace(WETTEST, DRIEST - 0.05 * count, count)
    scores = np.delete(scores, np.abs(scores - 0.3).argmin())  # The expected wetness stands there.
    ranks = [round(NormalDist().cdf(score) * (sample.shape[1] - 1)) for score in scores]
    chosen = sample.sum(axis=2).argsort(axis=1, kind="stable")[:, ranks]
    return np.concatenate([np.take_along_axis(sample, chosen[:, :, None], axis=1), expected], axis=1).copy()


def _spaced(levels: Floats, slopes: Floats, shares: Floats) -> Floats:
    """Levels between whose tangents the errors are alike, if the value has these slopes at the present levels."""
    widths, reached = (levels[1:] - levels[:-1]) / (levels[-1] - levels[0]), np.zeros(len(levels))
    (np.sqrt(widths * np.abs(slopes[1:] - slopes[:-1])) + EVEN * widths).cumsum(out=reached[1:])
    return np.asarray(np.interp(shares * reached[-1], reached, levels))


class _Step:
    """One stage after another: its profits, and its future with the penalties of its level limits."""

    def __init__(self, problem: Problem, tolerance: float) -> None:
        self._problem, self._tolerance, self._stages = problem, tolerance, CompiledStages(problem)
        outcomes, memories = max(len(stage.state_of) for stage in problem.outcomes), len(problem.lattice.memory)
        lines = np.empty((outcomes, MOST_LINES)), np.empty((outcomes, MOST_LINES, 1 + memories))
        self._profits = Profits(np.zeros(outcomes, dtype=np.intp), *lines)
        self._columns: dict[int, tuple[int, Ints]] = {}

    def load(self, stage: int, later: Sequence[Planes], wetness: Floats, slopes: Floats) -> bool:
        """`slopes` (Markov states, levels) are water values at the stage's end."""
        problem, self._stage = self._problem, stage
        outcomes, size = problem.outcomes[stage], len(problem.start)
        span = float(problem.highest_mm3[0] - problem.lowest_mm3[0])
        own, limits = self._special_columns(outcomes.batches[0])
        cuts = [planes[:, : 1 + size] for planes in later]
        if len(limits) and (penalty := _penalty_lines(problem, outcomes.batches[0], limits)) is not None:
            cuts = [(part[:, None] + penalty).reshape(-1, 1 + size) for part in cuts]
        self._firsts = np.array([0, *accumulate(map(len, cuts))])
        self._future = np.concatenate([part[(-part[:, 1]).argsort(kind="stable")] for part in cuts]).T.copy()
        width = max(MOST_LINES, *map(len, cuts)) + 1
        self._work, self._kept = np.empty((4, width)), np.empty((2, width), dtype=np.intp)

        arriving = MM3_PER_M3S_HOUR * problem.lattice.stages[stage].hours * outcomes.inflow[:, own].max()
        self._reach = reach = span + arriving * wetness.max(initial=1.0)
        wall = np.zeros((2, 1 + 2 * size))
        wall[:, 1] = 4 * max(problem.dearest_eur_mm3, np.abs(self._future[1]).max()) * np.array([1, -1])
        search = Search(
            wall,
            reach,
            own,
            wetness,
            np.ascontiguousarray(slopes[:, -2 :: -max(slopes.shape[1] // 16, 1)]),
            self._tolerance * problem.capacity_revenue_eur(stage),
            WORTHWHILE * self._tolerance * problem.capacity_revenue_eur(stage),
            np.empty((MOST_LINES, 2 + outcomes.inflow.shape[1])),
            np.empty((2, MOST_LINES + 1), dtype=np.intp),
            np.empty((5, 2 * MOST_LINES)),
            np.empty((len(outcomes.state_of), len(wetness))),
        )
        for which, batch in enumerate(outcomes.batches):
            free, end = replace(batch, lower=batch.lower.copy(), upper=batch.upper.copy()), batch.model.outputs[0]
            floors, ceilings = batch.model.copies[:, limits[:, 0]], batch.model.copies[:, limits[:, 1]]
            free.lower[end] = free.lower[floors] = free.upper[floors] = -4 * reach
            free.upper[end] = free.lower[ceilings] = free.upper[ceilings] = 4 * reach
            wanted = (outcomes.batch_of == which).nonzero()[0]
            if not find_profits(*self._stages.loaded(batch), stage_data(outcomes, free), wanted, search, self._profits):
                return False
        return True

    def cuts(self, wetness: Floats, levels: Floats) -> Floats:
        """(Markov states before, levels, a cut)."""
        problem, size = self._problem, 1 + len(wetness)
        outcomes, limits = problem.outcomes[self._stage], (problem.lowest_mm3[0], problem.highest_mm3[0], self._reach)
        each = np.empty((len(outcomes.state_of), len(levels), 1 + size))
        given = self._profits, self._future, self._firsts, outcomes.state_of, outcomes.persistence, outcomes.shock
        cuts_at_levels(*given, wetness, levels, limits, self._work, self._kept, each)
        joint = problem.joint_probabilities[self._stage]
        cuts = np.empty((len(joint), len(levels), 1 + 2 * size))
        cuts[:, :, 1 + size], cuts[:, :, 2 + size :] = levels, wetness
        if problem.risk.is_nested:
            weights = outcome_weights(
                problem, self._stage, (each[..., 0] + each[..., 1] * levels + each[..., 2:] @ wetness).T
            )
            cuts[:, :, : 1 + size] = np.einsum("blo,olc->blc", weights, each)
        else:
            cuts[:, :, : 1 + size] = (joint @ each.reshape(len(each), -1)).reshape(len(joint), len(levels), -1)
        return cuts

    def _special_columns(self, batch: Batch) -> tuple[int, Ints]:
        """The storage's place among the inflows, and the columns of each level limit: floor, ceiling and breach."""
        operation, (name,) = batch.model.operation, self._problem.reservoirs
        if id(operation) not in self._columns:
            variables, parts = operation.model.variables, ("floor_mm3", "ceiling_mm3", "missed_level_mm3")
            limits = [[variables[part][key] for part in parts] for key in variables["floor_mm3"] if key[0] == name]
            own = [key[0] for key in variables["inflow_m3s"]].index(name)
            self._columns[id(operation)] = own, np.array(limits, dtype=np.intp).reshape(-1, 3)
        return self._columns[id(operation)]


def _penalty_lines(problem: Problem, batch: Batch, limits: Ints) -> Floats | None:
    """Lines over the state whose least is minus the penalty for the level at a stage's end, if any limit holds."""
    (low,), (high,) = problem.lowest_mm3, problem.highest_mm3
    (floor, ceiling), price = batch.lower[batch.model.copies[0, limits[:, :2]]].T, batch.model.penalties[limits[:, 2]]
    corners = np.unique(np.clip(np.concatenate([[low, high], floor, ceiling]), low, high))
    middles = (corners[1:, None] + corners[:-1, None]) / 2
    under, over = (middles < floor) * price, (middles > ceiling) * price
    lines = np.zeros((len(middles), 1 + len(problem.start)))
    lines[:, 0], lines[:, 1] = over @ ceiling - under @ floor, (under - over).sum(axis=1)
    return lines if lines.any() else None

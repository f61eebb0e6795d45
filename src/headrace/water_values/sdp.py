"""Stochastic dynamic programming on a grid of levels, for one or two storage reservoirs."""

from dataclasses import dataclass, replace

import numpy as np

from headrace.arrays import Floats
from headrace.errors import HeadraceError, InputError
from headrace.solver.deadline import Deadline
from headrace.solver.pool import Pool
from headrace.solver.progress import progress
from headrace.water_values.cuts.in_training import Planes
from headrace.water_values.integer.boxes import BoxedCuts
from headrace.water_values.integer.grid_function import concave_envelope, grid_points, interpolated
from headrace.water_values.integer.local_validity import Locality
from headrace.water_values.integer.stages import IntegerStages
from headrace.water_values.problem import Problem
from headrace.water_values.settings import WaterValueSettings
from headrace.water_values.stage.release_first import release_first_values
from headrace.water_values.stage.solver import StageSolver
from headrace.water_values.training.forward_backward import every_outcome, outcome_weights
from headrace.water_values.training.run import Solved

__all__ = ["GRID_LEVELS", "concave_envelope", "solve_by_sdp"]

GRID_LEVELS = {0: 1, 1: 41, 2: 11}


@dataclass(frozen=True)
class _Job:
    stage: int
    state: int
    later: BoxedCuts
    levels: Floats
    release_first: bool
    integer_gap_eur: float


def solve_by_sdp(
    problem: Problem, end: Planes, settings: WaterValueSettings, *, workers: int, deadline: Deadline
) -> Solved:
    """Solve every outcome from every level of the grid, backward, and interpolate between the levels.

    With exact units the values need not be concave, and are kept as they come out: the result's cuts are their concave
    envelope, and its `locality` has the dips that are deeper than the tolerance of the solves.
    """
    size = len(problem.reservoirs)
    if size not in GRID_LEVELS or problem.lattice.memory:
        raise InputError(
            f"water_values.method: sdp takes one or two state reservoirs and no inflow memory, but this case has "
            f"{size} and {len(problem.lattice.memory)}. Use sddp."
        )
    problem = problem if settings.integer == "relaxed" else problem.with_exact_units()
    count = settings.grid_levels or GRID_LEVELS[size]
    axes = [
        np.unique(np.linspace(low, high, count))
        for low, high in zip(problem.lowest_mm3, problem.highest_mm3, strict=True)
    ]
    grid = grid_points(axes)
    functions = [[BoxedCuts.everywhere(end)] * len(problem.nodes[-1])]
    with Pool(problem, workers) as pool, progress("Water values", len(problem.nodes)) as advance:
        for stage in reversed(range(len(problem.nodes))):
            if deadline.passed:
                raise HeadraceError("The deadline passed before SDP reached today, so it has no result. Use sddp.")
            levels = grid if stage else problem.start[None]
            gap = settings.non_concavity * problem.capacity_revenue_eur(stage)
            halves = np.array_split(levels, min(len(levels), 2))
            jobs = [
                _Job(stage, state, later, half, settings.release == "before", gap)
                for state, later in enumerate(functions[-1])
                for half in halves
            ]
            parts = list(pool.map(_values, jobs))
            values = np.hstack([np.vstack(parts[i : i + len(halves)]) for i in range(0, len(parts), len(halves))])
            expected = (outcome_weights(problem, stage, values) * values).sum(axis=2)
            if stage:
                noise = gap if problem.units == "exact" else np.inf
                functions.append([interpolated(axes, row, noise) for row in expected])
            advance(f"stage {stage + 1}")
    summary = {"bound_eur": float(expected[0, 0]), "iterations": 1, "stopped_by": "grid", "grid_levels": count}
    future = [[function.envelope for function in stage] for stage in reversed(functions)]
    dips = [[function[~function.is_global] for function in stage] for stage in reversed(functions)]
    return Solved(future, None, summary, [], replace(Locality.none(future), boxed=dips) or None)


def _values(problem: Problem, job: _Job) -> Floats:
    """(levels, outcomes)."""
    node = problem.nodes[job.stage][job.state]
    outcomes = range(len(node.probability))
    if job.release_first:
        return release_first_values(problem, node, job.later.envelope, job.levels)[:, None].repeat(
            len(outcomes), axis=1
        )
    if problem.units == "exact":
        stages = IntegerStages(problem, job.integer_gap_eur)
        return np.array([[stages.decide(node, job.later, at, one).value_eur for one in outcomes] for at in job.levels])
    solved = StageSolver(problem).solve(node, job.later.envelope, *every_outcome(node, job.levels))
    return solved.value.reshape(len(job.levels), -1)

"""Stochastic dynamic programming on a grid of levels, for one or two storage reservoirs."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from headrace.arrays import Floats
from headrace.errors import HeadraceError, InputError
from headrace.solver.deadline import Deadline
from headrace.solver.pool import Pool
from headrace.solver.progress import progress
from headrace.water_values.cuts.in_training import Future, Planes, planes_through
from headrace.water_values.problem import Problem
from headrace.water_values.settings import WaterValueSettings
from headrace.water_values.stage.release_first import release_first_values
from headrace.water_values.stage.solver import StageSolver
from headrace.water_values.training.forward_backward import every_outcome, outcome_weights
from headrace.water_values.training.run import Solved

GRID_LEVELS = {0: 1, 1: 41, 2: 11}


@dataclass(frozen=True)
class _Job:
    stage: int
    state: int
    later: Planes
    levels: Floats
    release_first: bool
    integer_gap_eur: float


def solve_by_sdp(
    problem: Problem, end: Planes, settings: WaterValueSettings, *, workers: int, deadline: Deadline
) -> Solved:
    """Solve every outcome from every level of the grid, backward, and interpolate between the levels.

    The interpolation is the least concave function over the grid's values, so the result is a set of cuts.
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
    grid = np.array(list(product(*axes)))
    future: Future = [[end] * len(problem.nodes[-1])]
    with Pool(problem, workers) as pool, progress("Water values", len(problem.nodes)) as advance:
        for stage in reversed(range(len(problem.nodes))):
            if deadline.passed:
                raise HeadraceError("The deadline passed before SDP reached today, so it has no result. Use sddp.")
            levels = grid if stage else problem.start[None]
            gap = settings.non_concavity * problem.capacity_revenue_eur(stage)
            halves = np.array_split(levels, min(len(levels), 2))
            jobs = [
                _Job(stage, state, later, half, settings.release == "before", gap)
                for state, later in enumerate(future[-1])
                for half in halves
            ]
            parts = list(pool.map(_values, jobs))
            values = np.hstack([np.vstack(parts[i : i + len(halves)]) for i in range(0, len(parts), len(halves))])
            expected = (outcome_weights(problem, stage, values) * values).sum(axis=2)
            if stage:
                future.append([concave_envelope(grid, row) for row in expected])
            advance(f"stage {stage + 1}")
    summary = {"bound_eur": float(expected[0, 0]), "iterations": 1, "stopped_by": "grid", "grid_levels": count}
    return Solved(future[::-1], None, summary, [])


def _values(problem: Problem, job: _Job) -> Floats:
    """(levels, outcomes)."""
    node = problem.nodes[job.stage][job.state]
    if job.release_first:
        return release_first_values(problem, node, job.later, job.levels)[:, None].repeat(len(node.probability), axis=1)
    solved = StageSolver(problem, job.integer_gap_eur).solve(node, job.later, *every_outcome(node, job.levels))
    return solved.value.reshape(len(job.levels), -1)


def concave_envelope(levels: Floats, values: Floats) -> Planes:
    """The least concave function at or above the values (points,) at the levels (points, reservoirs), as cuts."""
    from scipy.spatial import ConvexHull

    low, width, varies = levels.min(axis=0), np.ptp(levels, axis=0), np.ptp(levels, axis=0) > 0
    height = np.ptp(values)
    if not varies.any() or height <= 1e-12 * np.abs(values).max():
        return planes_through(values.max(keepdims=True), np.zeros_like(levels[:1]), levels[:1])
    points = np.column_stack([(levels - low)[:, varies] / width[varies], (values - values.min()) / height])
    keel = np.r_[np.full(varies.sum(), 0.5), -1.0]  # Gives the hull a volume even if the values lie in a plane.
    hull = ConvexHull(np.vstack([points, keel]))
    roof = (hull.equations[:, -2] > 1e-9) & (hull.simplices < len(points)).all(axis=1)
    normals, corners = hull.equations[roof], hull.simplices[roof]
    slopes = np.zeros((len(normals), levels.shape[1]))
    slopes[:, varies] = -normals[:, :-2] / normals[:, [-2]] * height / width[varies]
    distinct = np.sort(np.unique(normals.round(12), axis=0, return_index=True)[1])
    return planes_through(values[corners].mean(axis=1), slopes, levels[corners].mean(axis=1))[distinct]

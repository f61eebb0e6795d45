"""First cuts for a plant with one storage, across all its levels, from the stages' price curves.

If a + λ × volume is a cut on a stage's future, and the stage earns w with water priced at λ, then w + a + λ × volume
is a cut on its value from any start. That takes no solve, so a fine grid of levels costs little, and the errors that
slow SDDP down over a long horizon never build up.
"""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from headrace.arrays import Floats
from headrace.solver.pool import Pool
from headrace.water_values.cuts.in_training import Future, Planes, heights, planes_through
from headrace.water_values.problem import Problem
from headrace.water_values.stage.price_curves import Accuracy, CurveFinder, PriceCurves
from headrace.water_values.training.cut_makers import Effort
from headrace.water_values.training.forward_backward import outcome_weights

LEVELS = 97
NEAR_HOURS = 14 * 24
"""Later stages keep only every third cut. The sweep itself goes on with them all."""
JOBS = 8
TOLERANCE = 0.35
"""A curve's worst weighted error, in gaps. On real cases the first check then shows half a gap or less."""


def can_sweep(problem: Problem) -> bool:
    """Whether the state is one volume, which enters a stage through nothing but one water balance."""
    if len(problem.start) != 1 or len(problem.reservoirs) != 1:
        return False
    (name,) = problem.reservoirs
    return name in problem.one_balance and not problem.plant.reservoirs[name].level_limits


def sweep(problem: Problem, future: Future, gap: float, pool: Pool[Problem]) -> tuple[Future, Effort]:
    """Valid cuts for the stages before the first that has any, tight enough to make `gap` likely."""
    (lowest,), (highest,) = problem.lowest_mm3, problem.highest_mm3
    # Water values change fastest near the limits. At a limit itself, the slope is not unique.
    levels = lowest + (highest - lowest) * np.sin(np.linspace(0.01, np.pi / 2 - 0.01, LEVELS)) ** 2
    known = next(stage for stage, planes in enumerate(future) if len(planes[0]))
    later, solves = future[known], 0
    dearest = 4 * max(problem.plant.penalty_eur_mm3, *(planes[:, 1].max() for planes in later))
    found: Future = [[planes[:0] for planes in stage] for stage in future]
    hours = np.cumsum([stage.hours for stage in problem.lattice.stages])
    while known:
        # Water values change slowly, so those known by now tell where the next stages' curves must be close.
        wave = np.arange(known, 0, -1)[: max((hours[1 : known + 1] > hours[known] - NEAR_HOURS).sum(), 2)]
        likely = np.sort([planes[heights(planes, levels[:, None]).argmin(axis=1), 1] for planes in later], axis=None)
        accuracy = Accuracy(dearest, likely.tolist(), TOLERANCE * gap * problem.capacity_revenue_eur(known))
        jobs = [(part.tolist(), accuracy) for part in np.array_split(wave, min(len(wave), JOBS))]
        for curves in chain.from_iterable(pool.map(_curves, jobs)):
            solves += sum(part.value_eur.size for node in curves for part in node)
            later, known = _stage_cuts(problem, known, curves, later, levels), known - 1
            found[known] = [_distinct(planes[:: 1 if hours[known] <= NEAR_HOURS else 3]) for planes in later]
    return found, Effort(solves)


def _curves(problem: Problem, job: tuple[list[int], Accuracy]) -> list[list[list[PriceCurves]]]:
    """By stage and Markov state."""
    stages, accuracy = job
    finder = CurveFinder(problem, accuracy)
    return [[finder.curves(node) for node in problem.nodes[stage]] for stage in stages]


def _stage_cuts(
    problem: Problem, stage: int, curves: list[list[PriceCurves]], later: list[Planes], levels: Floats
) -> list[Planes]:
    """For each Markov state of the stage before, a cut at every level."""
    limits = problem.lowest_mm3[0], problem.highest_mm3[0]
    values, slopes = np.hstack(
        [_lowest_cuts(node, planes, levels, limits) for node, planes in zip(curves, later, strict=True)]
    )
    weights = outcome_weights(problem, stage, values.T)
    expected = zip((weights * values.T).sum(axis=2), (weights * slopes.T).sum(axis=2), strict=True)
    return [planes_through(value, slope[:, None], levels[:, None]) for value, slope in expected]


def _distinct(planes: Planes) -> Planes:
    """Without each cut that repeats the one before it."""
    return np.asarray(planes[np.r_[True, np.abs(np.diff(planes[:, 1])) > 1e-12 * np.abs(planes[1:, 1])]])


def _lowest_cuts(curves: Sequence[PriceCurves], future: Planes, levels: Floats, limits: tuple[float, float]) -> Floats:
    """(2, a node's outcomes, levels): the value and the slope of the lowest cut that each outcome's curve gives."""
    known_slopes, intercepts = _by_slope(future, limits, curves[0].price_eur_mm3[-1])
    best = np.empty((2, sum(len(part.outcomes) for part in curves), len(levels)))
    for part in curves:
        slopes = np.concatenate([known_slopes, part.price_eur_mm3])
        later = levels[:, None] * slopes + np.interp(slopes, known_slopes, intercepts)
        for outcome, value_eur in zip(part.outcomes, part.value_eur, strict=True):
            cuts = later + np.interp(slopes, part.price_eur_mm3, value_eur)
            chosen = cuts.argmin(axis=1)
            best[:, outcome] = cuts[_EACH, chosen], slopes[chosen]
    return best


def _by_slope(planes: Planes, limits: tuple[float, float], dearest: float) -> tuple[Floats, Floats]:
    """The slopes of valid cuts, from zero to the dearest, and their intercepts. A mix of two is valid too."""
    apart = planes[:, [1]] - np.array([0.0, dearest])
    first, last = (planes[:, [0]] + np.maximum(apart * limits[0], apart * limits[1])).min(axis=0)
    slopes, rows = np.unique(planes[:, 1], return_index=True)
    inside = (slopes > 0) & (slopes < dearest)
    return np.r_[0.0, slopes[inside], dearest], np.r_[first, planes[rows[inside], 0], last]


_EACH = np.arange(LEVELS)

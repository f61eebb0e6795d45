"""MIDAS and SDDP: one loop of forward simulation and backward passes, which differ in the bounds that they add."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.offers.model.problem import STATE_DIGITS, OfferProblem
from headrace.offers.model.spillways import TOLERANCE_MM3
from headrace.offers.settings import OfferSettings
from headrace.offers.solvers.bounds import BoundedFuture
from headrace.offers.solvers.policy import PolicyValue, draw_segments, follow, policy_value
from headrace.offers.solvers.relaxation import RelaxedPeriod
from headrace.offers.solvers.stacks import best_values
from headrace.solver.deadline import Deadline
from headrace.solver.progress import progress

StoppedBy = Literal["exact", "gap", "stalled", "iterations", "max_iterations", "deadline"]

STALL_ITERATIONS = 10
CHECK_PATHS = 100
CHECK_NODES = 300
_FORWARD, _CHECKING = 81, 82  # Streams of random numbers.


@dataclass(frozen=True)
class Iteration:
    bound_eur: float
    policy: PolicyValue | None
    """Where the policy was checked."""
    steps: int
    dropped_steps: int
    """So far, as dominated."""
    cuts: int


@dataclass(frozen=True)
class Trained:
    future: BoundedFuture
    """The one whose policy did best in a check."""
    iterations: list[Iteration]
    stopped_by: StoppedBy


def revenue_scale_eur(problem: OfferProblem, bound_eur: float) -> float:
    """What a gap is a share of: the bound, with the end value counted from the start levels, up to full load."""
    sizes = abs(bound_eur), abs(bound_eur + problem.end.at_start_eur), problem.full_load_eur
    return max(min(sizes), 0.01 * problem.full_load_eur, 1e-6)


def train(
    problem: OfferProblem, settings: OfferSettings, *, steps: bool, cuts: bool, seed: int, deadline: Deadline
) -> Trained:
    future, rng = BoundedFuture.from_data(problem), np.random.default_rng([seed, _FORWARD])
    relaxed = [RelaxedPeriod(problem, index) for index in range(len(problem.periods))] if cuts else []
    history, best, best_eur, doubts = list[Iteration](), future, -np.inf, list[Floats]()
    last, next_check = settings.iterations or settings.max_iterations, 1
    with progress("Offers", settings.iterations) as advance:
        while True:
            paths = draw_segments(problem, settings.forward_passes, rng)
            visited = _visited(problem, future, paths, doubts)
            # With steps, cuts are the lesser part of the bound and the greater part of the work, so they get one path.
            sampled = _relaxed_states(problem, relaxed, future, paths[:, : 1 if steps else None]) if cuts else []
            for index in reversed(range(1, len(problem.periods))):
                if cuts:
                    _add_cuts(relaxed[index], future, index, np.vstack([sampled[index], visited[index][:1]]))
                if steps:
                    _add_steps(problem, future, index, visited[index], settings.delta_mm3)
            if steps:
                bound = float(best_values(problem, 0, problem.start, future)[0, 0])
            else:
                bound = relaxed[0].solve(0, problem.start[0], future)[0]

            count, checked = len(history) + 1, None
            if count in (next_check, last):
                # Every check meets the same prices, so that policies are compared fairly.
                checking = np.random.default_rng([seed, _CHECKING])
                checked = policy_value(problem, future, CHECK_PATHS, checking, CHECK_NODES)
                doubts, next_check = checked.doubts, count + 1 + count // 8
                if checked.mean_eur - checked.ci95_eur >= best_eur:
                    best, best_eur = future.copy(), checked.mean_eur - checked.ci95_eur
            history.append(Iteration(bound, checked, future.step_count, future.dropped_count, future.cut_count))
            advance(f"bound {bound + problem.end.at_start_eur:,.0f} EUR")
            if reason := _stop(problem, settings, history, best_eur, deadline, may_stall=not steps):
                return Trained(best, history, reason)


def _stop(
    problem: OfferProblem,
    settings: OfferSettings,
    history: list[Iteration],
    policy_eur: float,
    deadline: Deadline,
    *,
    may_stall: bool,
) -> StoppedBy | None:
    """The bound must be near the low end of the policy's interval: a wide interval proves nothing."""
    bound = history[-1].bound_eur
    allowed = (settings.gap + 1e-10) * revenue_scale_eur(problem, bound)
    if settings.iterations:
        if len(history) == settings.iterations:
            return "iterations"
    elif bound - policy_eur <= allowed:
        return "gap"
    elif (
        may_stall
        and len(history) > STALL_ITERATIONS
        and history[-1 - STALL_ITERATIONS].bound_eur - bound <= allowed / 10
    ):
        return "stalled"
    elif len(history) == settings.max_iterations:
        return "max_iterations"
    return "deadline" if deadline.passed else None


def _visited(problem: OfferProblem, future: BoundedFuture, paths: Ints, doubts: list[Floats]) -> list[Floats]:
    """Per period, states before it: on the paths, one tranche off them, and where the last check lost most."""
    visits, count = list(follow(problem, future, paths)), paths.shape[1]
    visited = [problem.start]
    for index in range(1, len(visits)):
        parts = [visits[index].state, visits[index - 1].left.reshape(-1, problem.start.shape[1])]
        if doubts:
            parts.insert(0, doubts[index][:count])
            doubts[index] = doubts[index][count:]
        states = np.vstack(parts)
        visited.append(states[np.sort(np.unique(states, axis=0, return_index=True)[1])])
    return visited


def _relaxed_states(
    problem: OfferProblem, relaxed: list[RelaxedPeriod], future: BoundedFuture, paths: Ints
) -> list[Floats]:
    """Per period, the states before it when the relaxed plant follows the paths."""
    states, before = [problem.start[np.zeros(paths.shape[1], dtype=np.intp)]], np.zeros_like(paths[0])
    for period, cleared in zip(relaxed[:-1], paths, strict=False):
        ways = zip(before, states[-1], cleared, strict=True)
        states.append(np.array([period.solve(last, state, future)[2][now] for last, state, now in ways]).clip(0.0))
        before = cleared
    return states


def _add_cuts(period: RelaxedPeriod, future: BoundedFuture, index: int, states: Floats) -> None:
    bounds = future.bounds[index - 1]
    for before in range(len(bounds)):
        for state in np.unique(states.round(STATE_DIGITS), axis=0):
            value, slope, _ = period.solve(before, state, future)
            bounds[before] = bounds[before].with_cut(state, value, slope)


def _add_steps(problem: OfferProblem, future: BoundedFuture, index: int, visited: Floats, delta_mm3: float) -> None:
    """At the visited states and their neighbours. A neighbour may lie between reachable levels, so it gets no δ."""
    states = np.vstack([visited, _neighbours(problem, index, visited)])
    reach = np.where(np.arange(len(states)) < len(visited), max(delta_mm3 - TOLERANCE_MM3, 0.0), 0.0)
    values, bounds = best_values(problem, index, states, future), future.bounds[index - 1]
    bounds[:] = [bound.with_steps(states, reach, row) for bound, row in zip(bounds, values, strict=True)]


def _neighbours(problem: OfferProblem, index: int, states: Floats) -> Floats:
    """Higher levels, where a plateau may go on: each reservoir and all of them one release up, and each one full."""
    size, moved = problem.reservoir_count, np.abs(problem.periods[index].dispatches.gain_mm3)
    release = np.where(moved > TOLERANCE_MM3, moved, np.inf).min(axis=0)
    highest = np.array([reservoir.max_mm3 for reservoir in problem.plant.reservoirs.values()])
    release = np.minimum(release, highest)
    rises = np.vstack([np.diag(release), release, np.diag(highest)])
    raised = np.repeat(states, len(rises), axis=0)
    raised[:, :size] = np.minimum(raised[:, :size] + np.tile(rises, (len(states), 1)), highest)
    return np.unique(raised.round(STATE_DIGITS), axis=0)

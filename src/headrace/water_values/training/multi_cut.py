"""Multi-cut SDDP: each outcome keeps its own cuts (Birge and Louveaux 1988; Abgottspon 2015, section 4.2).

The future is then the mean of the outcomes' lowest cuts, which lies under the lowest of their means. A stage is solved
against that without a column per outcome: wherever a solution ends, the mean of the cuts that are lowest there joins
the plain cuts, and the stage is solved again until none is broken.
"""

from collections.abc import Sequence

import numpy as np

from headrace.arrays import Floats
from headrace.solver.deadline import Deadline
from headrace.water_values.cuts.in_training import Future, Planes, improving, planes_through
from headrace.water_values.problem import Problem
from headrace.water_values.stage.solver import StageSolver
from headrace.water_values.training.forward_backward import expected

MOST_ROUNDS = 5


class OutcomeCuts:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._held = [np.zeros((0, len(stage.state_of), 1 + len(problem.start))) for stage in problem.outcomes]
        """Per stage, (cuts, outcomes, an intercept and slopes) over the state at its start."""

    def backward(self, solver: StageSolver, future: Future, trials: Sequence[Floats], deadline: Deadline) -> Future:
        """As `forward_backward.backward`."""
        grown = [list(stage) for stage in future]
        for stage in range(len(future) - 1, 0, -1):
            if deadline.passed:
                break
            states = trials[stage - 1]
            cuts = self._solve(solver, stage, grown[stage], states)
            cuts[..., 0] -= (cuts[..., 1:] * states[:, None]).sum(axis=2)
            self._held[stage] = np.concatenate([self._held[stage], cuts])
            for markov in range(len(future[stage - 1])):
                self._tighten(stage - 1, grown[stage - 1], markov, states)
        return [[new[len(old) :] for old, new in zip(*pair, strict=True)] for pair in zip(future, grown, strict=True)]

    def _solve(self, solver: StageSolver, stage: int, later: list[Planes], states: Floats) -> Floats:
        """(trials, outcomes, a value and slopes). `later` gains the cuts that this calls for."""
        state_of = self._problem.outcomes[stage].state_of
        outcomes = np.arange(len(state_of)).repeat(len(states))
        for _ in range(MOST_ROUNDS):
            solved = solver.solve_stage(stage, later, np.tile(states, (len(state_of), 1)), outcomes)
            if stage + 1 == len(self._held):
                break
            ends = [solved.end[state_of[outcomes] == markov] for markov in range(len(later))]
            if not sum(self._tighten(stage, later, markov, reached) for markov, reached in enumerate(ends)):
                break
        return np.column_stack([solved.value, solved.slope]).reshape(len(state_of), len(states), -1).swapaxes(0, 1)

    def _tighten(self, stage: int, cuts: list[Planes], markov: int, states: Floats) -> int:
        """Add to a Markov state's cuts the next stage's mean at some states, where that is lower. Count those."""
        held = self._held[stage + 1]
        values = held[..., 0] + np.einsum("cos,ts->tco", held[..., 1:], states)
        lowest = held[values.argmin(axis=1), np.arange(held.shape[1])]
        lowest[..., 0] = values.min(axis=1)
        means = expected(self._problem, stage + 1, lowest)[markov]
        distinct = np.sort(np.unique(means[:, 1:], axis=0, return_index=True)[1])
        new = improving(cuts[markov], planes_through(means[:, 0], means[:, 1:], states)[distinct])
        cuts[markov] = np.concatenate([cuts[markov], new])
        return len(new)

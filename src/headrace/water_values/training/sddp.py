"""The SDDP loop."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from headrace.arrays import Floats
from headrace.distribution import half_width_95
from headrace.solver.deadline import NEVER, Deadline
from headrace.solver.pool import Pool
from headrace.uncertainty.lattice.stages import Path
from headrace.water_values.cuts.in_training import Future
from headrace.water_values.problem import Problem
from headrace.water_values.training.cut_makers import Effort, RelaxedCuts
from headrace.water_values.training.forward_backward import backward, expected_value, forward, look_ahead, policy_loss
from headrace.water_values.training.state import Check, Iteration, Training
from headrace.water_values.training.stopping import StoppingRule
from headrace.water_values.training.sweep import sweep
from headrace.water_values.training.trial_levels import Batch, Sampler

CHECK_PATHS = 8
CHECKED_STAGES = 50
"""On a longer lattice, each path of a check measures only every few stages."""
_TRAINING, _CHECKING = 31, 32  # Streams of random numbers.


@dataclass(frozen=True)
class _Pass:
    future: Future
    guide: Batch | Floats
    """Paths to follow, or else trial states (stages, trials, state size)."""
    deadline: Deadline = NEVER


@dataclass(frozen=True)
class _Found:
    cuts: Future
    effort: Effort
    sampled_eur: float = 0.0
    """The batch's part of the paths' mean total."""
    revenue_eur: float = 0.0
    """Its part of the mean sum of the sizes of their stages' profits."""


@dataclass(frozen=True)
class Trainer:
    problem: Problem
    pool: Pool[Problem]
    seed: int
    deadline: Deadline
    after_iteration: Callable[[Training], None]

    def survey(self, training: Training, trials: list[Floats]) -> None:
        """A first iteration: backward passes at given trial states (stages, trials, state size)."""
        jobs = [_Pass(training.future, part) for part in trials]
        self._record(training, list(self.pool.map(_iterate, jobs)))

    def sweep(self, training: Training, gap: float) -> None:
        """A first iteration for a plant with one storage."""
        found = _Found(*sweep(self.problem, training.future, gap, self.pool))
        self._record(training, [found])

    def train(self, training: Training, sampler: Sampler, stop: StoppingRule) -> None:
        """After a first iteration, add cuts until the rule or the deadline stops it.

        The batches of an iteration run apart, each with the cuts of all earlier iterations and its own new ones.
        """
        while "relaxed" not in training.stopped_by:
            done = training.of_kind("relaxed")
            if done and stop.wants_check(done) and not self.deadline.passed:
                training.iterations[-1] = done[-1] = replace(done[-1], check=self._check(training))
            if reason := stop.reason(done) or ("deadline" if self.deadline.passed else None):
                training.stopped_by["relaxed"] = reason
            else:
                batches = sampler.batches((self.seed, _TRAINING, len(training.iterations)))
                jobs = [_Pass(training.future, batch, self.deadline) for batch in batches]
                self._record(training, list(self.pool.map(_iterate, jobs)))

    def _record(self, training: Training, found: list[_Found]) -> None:
        new_cuts, maker = sum(training.add(part.cuts) for part in found), RelaxedCuts(self.problem)
        value = float(look_ahead(maker, 0, training.future[0], maker.problem.start[None])[0][0, 0])
        sampled, revenue = None, 0.0
        if training.iterations:
            last = training.iterations[-1]
            value = min(value, last.value_eur)  # Any earlier bound still holds.
            sampled, revenue = sum(part.sampled_eur for part in found), sum(part.revenue_eur for part in found)
            if last.sampled_eur is not None:
                revenue = (revenue + 2 * last.revenue_eur) / 3
        effort = sum((part.effort for part in found), maker.effort)
        training.iterations.append(Iteration("relaxed", value, sampled, revenue, new_cuts, effort))
        self.after_iteration(training)

    def _check(self, training: Training) -> Check:
        maker = RelaxedCuts(self.problem)
        lattice, rng = maker.problem.lattice, np.random.default_rng([self.seed, _CHECKING, len(training.iterations)])
        stages, certain = len(lattice.stages), lattice.is_deterministic
        stride = 1 if certain else max(round(stages / CHECKED_STAGES), 1)
        jobs = [
            (training.future, lattice.sample(rng), range(1 + int(rng.integers(stride)), stages, stride))
            for _ in range(1 if certain else CHECK_PATHS)
        ]
        losses, revenues = np.array(list(self.pool.map(_measure, jobs))).T
        promise = expected_value(maker, 0, training.future[0], maker.problem.start[None], 0)
        return Check(promise, float(losses.mean()), half_width_95(losses), float(revenues.mean()))


def _iterate(problem: Problem, job: _Pass) -> _Found:
    maker = RelaxedCuts(problem)
    if not isinstance(job.guide, Batch):
        return _Found(backward(maker, job.future, list(job.guide)), maker.effort)
    paths, weights = forward(maker, job.future, job.guide.paths), job.guide.weights
    cuts = backward(maker, job.future, paths.trials(), job.deadline)
    total, revenue = paths.profit_eur.sum(axis=0) + paths.end_value_eur, np.abs(paths.profit_eur).sum(axis=0)
    return _Found(cuts, maker.effort, float(weights @ total), float(weights @ revenue))


def _measure(problem: Problem, job: tuple[Future, Path, range]) -> tuple[float, float]:
    future, path, stages = job
    return policy_loss(RelaxedCuts(problem), future, path, stages)

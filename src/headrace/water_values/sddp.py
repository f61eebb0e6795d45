"""The SDDP loop."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from headrace.arrays import Floats
from headrace.deadline import NEVER, Deadline
from headrace.distribution import half_width_95
from headrace.solver.pool import Pool
from headrace.uncertainty.lattice import Path
from headrace.water_values.cut_makers import CutMaker, Effort
from headrace.water_values.history import Check, Iteration, Kind, Training
from headrace.water_values.passes import backward, every_outcome, forward, look_ahead, policy_loss
from headrace.water_values.phases import Problems, Recipe
from headrace.water_values.planes import Future
from headrace.water_values.risk import risk_weights
from headrace.water_values.sampling import Batch, Sampler
from headrace.water_values.stopping import StoppingRule

CHECK_PATHS = 6
_TRAINING, _CHECKING = 31, 32  # Streams of random numbers.


@dataclass(frozen=True)
class _Pass:
    recipe: Recipe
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
    problems: Problems
    pool: Pool[Problems]
    seed: int
    deadline: Deadline
    after_iteration: Callable[[Training], None]

    def train(
        self, training: Training, kind: Kind, sampler: Sampler, stop: StoppingRule, first_trials: list[Floats]
    ) -> None:
        """Add cuts of one kind until the rule or the deadline stops it.

        The batches of an iteration run apart, each with the cuts of all earlier iterations and its own new ones.
        The very first iteration has no cuts to follow, so it takes the given trial states and ignores the deadline.
        """
        while kind not in training.stopped_by:
            recipe, number = self.problems.recipe(kind, training), len(training.iterations)
            if number:
                batches = sampler.batches((self.seed, _TRAINING, number))
                jobs = [_Pass(recipe, training.future, batch, self.deadline) for batch in batches]
            else:
                jobs = [_Pass(recipe, training.future, trials) for trials in first_trials]
            self._record(training, recipe, list(self.pool.map(_iterate, jobs)))
            if stop.wants_check(training.of_kind(kind)) and not self.deadline.passed:
                training.iterations[-1] = replace(training.iterations[-1], check=self._check(training, recipe))
            if reason := stop.reason(training.of_kind(kind)) or ("deadline" if self.deadline.passed else None):
                training.stopped_by[kind] = reason
            self.after_iteration(training)

    def _record(self, training: Training, recipe: Recipe, found: list[_Found]) -> None:
        new_cuts, maker = sum(training.add(part.cuts) for part in found), recipe.maker(self.problems)
        value = float(look_ahead(maker, 0, training.future[0], maker.problem.start[None])[0][0, 0])
        sampled, revenue = None, abs(value)
        if training.iterations:
            last = training.iterations[-1]
            value = value if recipe.kind == "local" else min(value, last.value_eur)  # Any earlier bound still holds.
            sampled, revenue = sum(part.sampled_eur for part in found), sum(part.revenue_eur for part in found)
            if last.sampled_eur is not None:
                revenue = (revenue + 2 * last.revenue_eur) / 3
        effort = sum((part.effort for part in found), maker.effort)
        training.iterations.append(Iteration(recipe.kind, value, sampled, revenue, new_cuts, effort))

    def _check(self, training: Training, recipe: Recipe) -> Check:
        maker = recipe.maker(self.problems)
        lattice, rng = maker.problem.lattice, np.random.default_rng([self.seed, _CHECKING, len(training.iterations)])
        paths = [lattice.sample(rng) for _ in range(1 if lattice.is_deterministic else CHECK_PATHS)]
        losses = np.array(list(self.pool.map(_measure, [(recipe, training.future, path) for path in paths])))
        return Check(_promise(maker, training.future), float(losses.mean()), half_width_95(losses))


def _iterate(problems: Problems, job: _Pass) -> _Found:
    maker = job.recipe.maker(problems)
    if not isinstance(job.guide, Batch):
        return _Found(backward(maker, job.future, list(job.guide)), maker.effort)
    paths, weights = forward(maker, job.future, job.guide.paths), job.guide.weights
    cuts = backward(maker, job.future, paths.trials(), job.deadline)
    total, revenue = paths.profit_eur.sum(axis=0) + paths.end_value_eur, np.abs(paths.profit_eur).sum(axis=0)
    return _Found(cuts, maker.effort, float(weights @ total), float(weights @ revenue))


def _measure(problems: Problems, job: tuple[Recipe, Future, Path]) -> float:
    recipe, future, path = job
    return policy_loss(recipe.maker(problems), future, path)


def _promise(maker: CutMaker, future: Future) -> float:
    problem, start = maker.problem, maker.problem.start[None]
    solved = [maker.decide(node, future[0][node.state], *every_outcome(node, start)) for node in problem.nodes[0]]
    values = np.concatenate([one.value for one in solved])
    return float(risk_weights(problem.risk, values, problem.joint_probabilities[0][0]) @ values)

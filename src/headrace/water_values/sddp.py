"""The SDDP loop."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from headrace.arrays import Floats
from headrace.deadline import NEVER, Deadline
from headrace.distribution import half_width_95
from headrace.solver.pool import Pool
from headrace.water_values.cut_makers import CutMaker, Effort
from headrace.water_values.history import Check, Iteration, Kind, Training
from headrace.water_values.passes import Trajectory, backward, every_outcome, forward, look_ahead, policy_loss
from headrace.water_values.phases import Problems, Recipe
from headrace.water_values.planes import Future
from headrace.water_values.problem import Problem
from headrace.water_values.risk import risk_weights
from headrace.water_values.stopping import StoppingRule

CHECK_PATHS = 6
_TRAINING, _CHECKING = 31, 32  # Streams of random numbers.


@dataclass(frozen=True)
class Job:
    recipe: Recipe
    future: Future
    seed: tuple[int, ...]
    trials: Floats | None = None
    """(stages, trials, state size), to use in place of a forward pass."""
    deadline: Deadline = NEVER


@dataclass(frozen=True)
class Trainer:
    problems: Problems
    pool: Pool[Problems]
    seed: int
    forward_passes: int
    deadline: Deadline
    after_iteration: Callable[[Training], None]

    def train(self, training: Training, kind: Kind, stop: StoppingRule, first_trials: list[Floats]) -> None:
        """Add cuts of one kind until the rule or the deadline stops it.

        The passes of an iteration run apart, each with the cuts of all earlier iterations and its own new ones.
        The very first iteration has no cuts to follow, so it takes the given trial states and ignores the deadline.
        """
        while kind not in training.stopped_by:
            recipe, number = self.problems.recipe(kind, training), len(training.iterations)
            if number:
                seeds = [(self.seed, _TRAINING, number, lane) for lane in range(self.forward_passes)]
                jobs = [Job(recipe, training.future, seed, deadline=self.deadline) for seed in seeds]
            else:
                jobs = [Job(recipe, training.future, (), trials) for trials in first_trials]
            trajectories, found, efforts = zip(*self.pool.map(_iterate, jobs), strict=True)
            new_cuts = sum(training.add(cuts) for cuts in found)
            self._record(training, recipe, [t for t in trajectories if t], new_cuts, sum(efforts, Effort()))
            if stop.wants_check(training.of_kind(kind)) and not self.deadline.passed:
                training.iterations[-1] = replace(training.iterations[-1], check=self._check(training, recipe))
            if reason := stop.reason(training.of_kind(kind)) or ("deadline" if self.deadline.passed else None):
                training.stopped_by[kind] = reason
            self.after_iteration(training)

    def _record(
        self, training: Training, recipe: Recipe, paths: list[Trajectory], new_cuts: int, effort: Effort
    ) -> None:
        maker = recipe.maker(self.problems)
        value = float(look_ahead(maker, 0, training.future[0], maker.problem.start[None])[0][0, 0])
        if training.iterations and recipe.kind != "local":  # Any earlier bound still holds.
            value = min(value, training.iterations[-1].value_eur)
        sampled = float(np.mean([path.profit_eur.sum() + path.end_value_eur for path in paths])) if paths else None
        revenues = [float(np.abs(path.profit_eur).sum()) for path in paths]
        revenues += [earlier.revenue_eur for earlier in training.iterations[-1:] if earlier.sampled_eur is not None] * 4
        revenue = float(np.mean(revenues)) if revenues else abs(value)
        training.iterations.append(Iteration(recipe.kind, value, sampled, revenue, new_cuts, effort + maker.effort))

    def _check(self, training: Training, recipe: Recipe) -> Check:
        maker = recipe.maker(self.problems)
        paths = 1 if maker.problem.lattice.is_deterministic else CHECK_PATHS
        seeds = [(self.seed, _CHECKING, len(training.iterations), path) for path in range(paths)]
        losses = np.array(list(self.pool.map(_measure, [Job(recipe, training.future, seed) for seed in seeds])))
        return Check(_promise(maker, training.future), float(losses.mean()), half_width_95(losses))


def _iterate(problems: Problems, job: Job) -> tuple[Trajectory | None, Future, Effort]:
    maker, trajectory, trials = job.recipe.maker(problems), None, job.trials
    if trials is None:
        trajectory = forward(maker, job.future, maker.problem.lattice.sample(np.random.default_rng(job.seed)))
        trials = trajectory.states[:, None]
    return trajectory, backward(maker, job.future, trials, job.deadline), maker.effort


def _measure(problems: Problems, job: Job) -> float:
    maker = job.recipe.maker(problems)
    return policy_loss(maker, job.future, maker.problem.lattice.sample(np.random.default_rng(job.seed)))


def _promise(maker: CutMaker, future: Future) -> float:
    problem, start = maker.problem, maker.problem.start[None]
    solved = [maker.decide(node, future[0][node.state], *every_outcome(node, start)) for node in problem.nodes[0]]
    values = np.concatenate([one.value for one in solved])
    return float(risk_weights(problem.risk, values, problem.joint_probabilities[0][0]) @ values)


def survey_trials(problem: Problem, levels: int) -> list[Floats]:
    """Trial states for the first iteration, as two jobs: the start levels, and levels across the whole range.

    Forward passes visit only the levels that the plant is likely to reach. The survey gives the others water values.
    """
    size, stages = len(problem.reservoirs), len(problem.lattice.stages)
    shares = np.linspace(1e-4, 1 - 1e-4, levels if size else 0)[:, None]  # At a limit itself, the slope is not unique.
    volumes = np.vstack(
        [problem.lowest_mm3 + shares * (problem.highest_mm3 - problem.lowest_mm3), problem.start[:size]]
    )
    trials = np.empty((stages, len(volumes), len(problem.start)))
    trials[..., :size], trials[..., size:] = volumes, problem.expected_wetness[:, None]
    return [trials[:, lane::2] for lane in range(min(len(volumes), 2))]

"""Training connected storages on a long lattice: a few passes, each at many typical states.

Where ponds make a stage slow, the first passes give each pond one water balance for the whole stage. That only lifts
limits, so their cuts are valid, and they cost a tenth. The policy is always checked in the whole model.
"""

from dataclasses import replace

from headrace.solver.pool import Pool
from headrace.water_values.settings import WaterValueSettings
from headrace.water_values.training.sddp import Trainer
from headrace.water_values.training.size import trial_work
from headrace.water_values.training.state import Training
from headrace.water_values.training.stopping import gap_of

POLICY_WORK = 450.0
FIRST_TRIALS, MOST_TRIALS = 6, 80
UNCHECKED = 3
"""The first iterations only find where the policy goes."""


def train_large_river(trainer: Trainer, training: Training, settings: WaterValueSettings, workers: int) -> None:
    """Until the gap is proven or the work is spent. What comes next follows from `training` alone, so it can resume."""
    problem, work = trainer.problem, POLICY_WORK * settings.effort
    loose = replace(problem, one_balance=frozenset(problem.plant.reservoirs))
    if trial_work(problem) <= 1 or trial_work(loose) > trial_work(problem) / 4:
        return _until_proven(trainer, training, settings, _sizes(work / trial_work(problem)))
    sizes = _sizes(work / trial_work(loose))[: settings.max_iterations]
    with Pool(loose, workers) as pool:
        _with_loose_ponds(replace(trainer, problem=loose, pool=pool), training, settings, sizes)
    if not any(iteration.check for iteration in training.iterations) and not trainer.deadline.passed:
        trainer.check(training)
    done = next((count for count, iteration in enumerate(training.iterations, 1) if iteration.check), 0)
    left = int((work - sum(sizes[:done]) * trial_work(loose)) / trial_work(problem))
    return _until_proven(trainer, training, settings, sizes[:done] + [left] * (left >= FIRST_TRIALS))


def _sizes(trials: float) -> list[int]:
    """The trial states of each iteration. The first is the survey."""
    sizes = [0, FIRST_TRIALS]
    while (left := int(trials) - sum(sizes)) >= sizes[-1] / 2:
        sizes.append(min(3 * sizes[-1], MOST_TRIALS, left))
    return sizes


def _with_loose_ponds(trainer: Trainer, training: Training, settings: WaterValueSettings, sizes: list[int]) -> None:
    each = trial_work(trainer.problem)
    while (done := len(training.iterations)) < len(sizes) and not trainer.deadline.passed:
        if any(iteration.check for iteration in training.iterations):
            return
        if done > UNCHECKED:
            trainer.check(trial := replace(training, iterations=list(training.iterations)))
            if (gap_of(trial.iterations[-1]) or 0.0) <= settings.gap / 2:
                return
        trainer.countdown.expect(each * sum(sizes[done:]))
        trainer.pass_at_typical_states(training, sizes[done])
        trainer.after_iteration(training)


def _until_proven(trainer: Trainer, training: Training, settings: WaterValueSettings, sizes: list[int]) -> None:
    while not training.stopped_by and not trainer.deadline.passed:
        done = len(training.iterations)
        is_last = done >= min(len(sizes), settings.max_iterations)
        if (done >= UNCHECKED or is_last) and not training.iterations[-1].check:
            trainer.check(training)
        if (gap := gap_of(training.iterations[-1])) is not None and gap <= settings.gap:
            training.stopped_by["relaxed"] = "residual" if settings.risk.is_nested else "gap"
        elif is_last:
            training.stopped_by["relaxed"] = "max_iterations" if done >= settings.max_iterations else "effort"
        else:
            trainer.countdown.expect(trial_work(trainer.problem) * sum(sizes[done : max(done, UNCHECKED) + 2]))
            trainer.pass_at_typical_states(training, sizes[done])
            trainer.after_iteration(training)

"""Training until the table has settled, where no sweep covers all the levels.

A policy needs cuts only where it goes. A value of the table needs them along the ways that lead on from its level, so
these passes jump to a level of the table now and then. Each has twice the trial states of the one before.
"""

from collections.abc import Callable

import numpy as np

from headrace.arrays import Floats
from headrace.water_values.cuts.in_training import Future
from headrace.water_values.stage.solver import StageSolver
from headrace.water_values.table.errors import errors_between, is_small
from headrace.water_values.table.grid import INNER, LEVELS, table_states, table_values
from headrace.water_values.training.forward_backward import forward
from headrace.water_values.training.sddp import Trainer
from headrace.water_values.training.size import trial_work
from headrace.water_values.training.state import Training
from headrace.water_values.training.trial_levels import many_paths

FIRST_PATHS = 16
MOST_PASSES = 7
JUMPS = 5
"""In a horizon, on average."""
SETTLED = 0.99
"""The share of the values between 10% and 90% whose error must be half of what is asked. The rest follow."""
_JUMPING = 35  # A stream of random numbers.


def settle(
    trainer: Trainer, training: Training, likely_mm3: Callable[[Future], Floats], error: float, work: float
) -> None:
    """Add passes until the table's errors are within the share `error`, or the next would exceed the `work`.

    `likely_mm3` gives the volumes (stages, reservoirs) at which the table holds the reservoirs that it does not vary.
    """
    problem, each = trainer.problem, trial_work(trainer.problem)
    while not training.settling.stopped_by:
        done, table = training.settling.trials, table_states(problem, likely_mm3(training.future))
        affordable, on_table = int(work / each) - sum(done), table.shape[1] * LEVELS
        if done and _has_settled(trainer, training, table, error):
            training.settling.stopped_by = "settled"
        elif trainer.deadline.passed:
            training.settling.stopped_by = "deadline"
        elif len(done) == MOST_PASSES or affordable < max([2 * on_table * (not done), *done]):
            training.settling.stopped_by = "work"
        else:
            count = min(on_table + FIRST_PATHS * 2 ** len(done), affordable)
            trainer.countdown.after = 0.0
            trainer.countdown.expect(each * min(affordable, 3 * count))
            before = [[len(planes) for planes in stage] for stage in training.future]
            trials = _trials(trainer, training, table, count)
            trainer.record(training, *trainer.cut_at(training, list(trials), trainer.deadline))
            if not trainer.deadline.passed:
                training.settling.trials, training.settling.before = [*done, count], before
            trainer.after_iteration(training)


def _has_settled(trainer: Trainer, training: Training, table: Floats, error: float) -> bool:
    values, rougher = (table_values(trainer.problem, cuts, table) for cuts in (training.future, training.rougher()))
    small = is_small(trainer.problem, values, errors_between(values, rougher), error / 2)
    return bool(small[:, :, INNER].mean() >= SETTLED)


def _trials(trainer: Trainer, training: Training, table: Floats, count: int) -> Floats:
    """(stages, count, state size): the table's states, or every few of them, and those that paths from them reach."""
    problem, rng = trainer.problem, np.random.default_rng([trainer.seed, _JUMPING, len(training.iterations)])
    (stages, _, _, size), volumes = table.shape, len(problem.reservoirs)
    every = next(step for step in (1, 2, 4, 5, 10, 20) if step == 20 or volumes * (20 // step + 1) <= 0.75 * count)
    fixed = table[:, :, ::every].reshape(stages, -1, size)
    paths, starts = max(count - fixed.shape[1], 1), table.reshape(stages, -1, size)
    jumps = np.take_along_axis(starts, rng.integers(starts.shape[1], size=(stages, paths, 1)), axis=1)
    jumps[1:][rng.random((stages - 1, paths)) > min(JUMPS / stages, 0.5)] = np.nan
    jumps[..., volumes:] = np.nan  # Wetness goes its own way.
    drawn = many_paths(problem, paths, rng)
    reached = forward(StageSolver(problem), training.future, drawn, jumps).states
    nearest = reached[..., :volumes].sum(axis=2).argsort(axis=1, kind="stable")[..., None]
    return np.concatenate([np.take_along_axis(reached, nearest, axis=1), fixed], axis=1)

"""A whole SDDP run: relaxed cuts first, then integer cuts if they are wanted."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from headrace.arrays import Floats
from headrace.errors import InputError
from headrace.solver.deadline import Deadline
from headrace.solver.pool import Pool
from headrace.solver.progress import progress
from headrace.water_values.cuts.by_stage import Cuts
from headrace.water_values.cuts.conversion import future_digests
from headrace.water_values.cuts.in_training import Future, Planes
from headrace.water_values.integer.local_validity import Locality
from headrace.water_values.integer.phases import train_with_exact_units
from headrace.water_values.problem import Problem
from headrace.water_values.settings import WaterValueSettings
from headrace.water_values.training.checkpoint import Checkpoint
from headrace.water_values.training.cut_makers import Effort
from headrace.water_values.training.sddp import Trainer
from headrace.water_values.training.state import Iteration, Training
from headrace.water_values.training.stopping import FixedCount, ProvenGap, StoppingRule, gap_of
from headrace.water_values.training.sweep import can_sweep
from headrace.water_values.training.trial_levels import Sampler, survey_trials
from headrace.water_values.training.warm_start import guided_trials, still_valid

SURVEY_LEVELS = 11


@dataclass(frozen=True)
class Solved:
    """What SDDP or SDP hands on."""

    future: Future
    digests: list[str] | None
    """Per stage, if the cuts are an upper bound."""
    summary: dict[str, Any]
    iterations: list[Iteration]
    locality: Locality | None = None


def solve_by_sddp(
    problem: Problem,
    end: Planes,
    settings: WaterValueSettings,
    *,
    seed: int,
    workers: int,
    deadline: Deadline,
    earlier: Cuts | None,
    checkpoint: Checkpoint | None,
) -> Solved:
    if settings.integer != "relaxed" and problem.lattice.memory:
        raise InputError("water_values.integer must be relaxed with an inflow memory. Turn off one of the two.")
    whole, *digests = future_digests(problem, end)
    run = _run_digest(whole, problem, settings, seed, earlier)
    training = (checkpoint and checkpoint.load(run)) or _untrained(problem, end)
    if earlier and not training.iterations:
        training.add(still_valid(problem, earlier, digests))
    total = settings.iterations if settings.integer == "relaxed" else None
    with Pool(problem, workers) as pool, progress("Water values", total) as advance:

        def after_iteration(training: Training) -> None:
            advance(f"{training.iterations[-1].kind} cuts, {training.iterations[-1].value_eur:,.0f} EUR")
            if checkpoint and not deadline.passed:  # An iteration that was cut short is not the one to go on from.
                checkpoint.save_if_due(training, run)

        trainer = Trainer(problem, pool, seed, deadline, after_iteration)
        if not training.iterations and _sweeps(problem, settings):
            trainer.sweep(training, settings.gap)
        elif not training.iterations:
            trainer.survey(training, _first_trials(problem, settings, earlier, seed))
        sampler = Sampler.choose(problem.lattice, settings.forward_passes, cheap=True)
        trainer.train(training, sampler, _rule(problem, settings, sampler))
        if settings.integer != "relaxed" and not deadline.passed:
            digests = future_digests(problem.with_exact_units(), end)[1:]
            if earlier and not training.of_kind("lagrangian"):
                training.add(still_valid(problem, earlier, digests))
            train_with_exact_units(
                problem,
                training,
                settings,
                seed=seed,
                workers=workers,
                deadline=deadline,
                after_iteration=after_iteration,
            )

    summary = _summary(training, settings)
    if earlier:
        summary["warm_start_stages_kept"] = len({stage.future for stage in earlier.stages} & set(digests))
    return Solved(training.future, digests, summary, training.iterations, training.locality)


def _untrained(problem: Problem, end: Planes) -> Training:
    """No cuts but the end value. The first pass runs backward, so no future value ever needs a guessed limit."""
    last = len(problem.nodes) - 1
    return Training([[end.copy() if node.stage == last else end[:0] for node in nodes] for nodes in problem.nodes])


def _sweeps(problem: Problem, settings: WaterValueSettings) -> bool:
    return can_sweep(problem) and settings.survey_levels is None and not _counts_relaxed(settings)


def _counts_relaxed(settings: WaterValueSettings) -> bool:
    """Whether plain SDDP was asked for: so many iterations, and nothing else."""
    return settings.iterations is not None and settings.integer == "relaxed"


def _first_trials(problem: Problem, settings: WaterValueSettings, earlier: Cuts | None, seed: int) -> list[Floats]:
    default = 0 if _counts_relaxed(settings) else SURVEY_LEVELS
    trials = survey_trials(problem, default if settings.survey_levels is None else settings.survey_levels)
    if earlier:
        trials[-1] = np.concatenate([trials[-1], guided_trials(problem, earlier, seed)], axis=1)
    return trials


def _run_digest(whole: str, problem: Problem, settings: WaterValueSettings, seed: int, earlier: Cuts | None) -> str:
    digest = hashlib.sha256(f"{whole} {seed} {problem.start.tolist()} {settings.model_dump_json()}".encode())
    for state in (state for stage in (earlier.stages if earlier else ()) for state in stage.states):
        digest.update(state.intercept_eur.tobytes() + state.slope_eur_mm3.tobytes())
    return digest.hexdigest()


def _rule(problem: Problem, settings: WaterValueSettings, sampler: Sampler) -> StoppingRule:
    """`iterations` counts the cuts asked for. The kinds before them are a warm-up that stops by itself."""
    if settings.iterations and settings.integer == "relaxed":
        return FixedCount(settings.iterations)
    converged, quiet = "residual" if settings.risk.is_nested else "gap", 1 if sampler.tree else 10
    return ProvenGap(
        settings.gap, settings.max_iterations, converged, quiet, _sweeps(problem, settings), _cheap_solves(sampler)
    )


def _cheap_solves(sampler: Sampler) -> int:
    """The solves that a small problem gets whatever its gap, so that it ends at or near its optimum."""
    stages = sampler.lattice.stages
    if len(stages) <= 10:
        return 50_000 if sampler.tree else 10_000
    return min(50_000 // len(stages[0].step_hours), 10_000)


def _summary(training: Training, settings: WaterValueSettings) -> dict[str, Any]:
    last = training.iterations[-1]
    bounded = [iteration for iteration in training.iterations if iteration.kind != "local"][-1]
    stopped_by = training.stopped_by.get(settings.integer, "deadline")
    summary: dict[str, Any] = {
        "bound_eur": bounded.value_eur,
        "iterations": len(training.of_kind(last.kind)),
        "stopped_by": stopped_by,
    }
    if last.check and not settings.risk.weight:
        summary["policy_value_eur"] = last.check.promise_eur - last.check.loss_eur
        summary["policy_ci95_eur"] = last.check.loss_ci95_eur
    if (gap := gap_of(last)) is not None:
        summary["residual" if settings.risk.is_nested else "gap"] = gap
    if last.kind != "relaxed":
        effort = sum((iteration.effort for iteration in training.of_kind("lagrangian")), Effort())
        summary["relaxed_bound_eur"] = training.of_kind("relaxed")[-1].value_eur
        summary["warm_up_iterations"] = len(training.iterations) - summary["iterations"]
        summary["non_concavity"] = training.of_kind("lagrangian")[-1].effort.non_concavity
        summary["multiplier_searches"] = effort.searches
    if last.kind == "local":
        summary["local_estimate_eur"] = last.value_eur
    return summary

"""Water values for a plant on a lattice."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np

from headrace.distribution import half_width_95
from headrace.errors import InputError
from headrace.market import Market
from headrace.plant.description import Plant
from headrace.solver.deadline import NEVER, Deadline
from headrace.uncertainty.lattice.stages import Lattice
from headrace.water_values.cuts.by_stage import Cuts
from headrace.water_values.cuts.conversion import to_cuts, to_planes
from headrace.water_values.cuts.in_training import Future
from headrace.water_values.end_value import end_planes
from headrace.water_values.policy import Simulation, simulate_problem
from headrace.water_values.problem import Problem
from headrace.water_values.sdp import solve_by_sdp
from headrace.water_values.settings import WaterValueSettings
from headrace.water_values.shortfalls import Shortfall, shortfall_warnings, shortfalls
from headrace.water_values.stage.time_models import with_time_model
from headrace.water_values.training.checkpoint import Checkpoint
from headrace.water_values.training.run import solve_by_sddp
from headrace.water_values.training.state import Iteration

_SIMULATING = 33  # A stream of random numbers.


@dataclass(frozen=True)
class WaterValues:
    cuts: Cuts
    summary: dict[str, Any]
    problem: Problem
    future: Future
    iterations: list[Iteration]
    simulation: Simulation
    """On fresh paths. If simulations were skipped it has one, which gives the likely levels."""
    shortfalls: list[Shortfall]


def compute_water_values(
    plant: Plant,
    lattice: Lattice,
    settings: WaterValueSettings | None = None,
    market: Market | None = None,
    *,
    seed: int = 0,
    workers: int = 1,
    deadline: Deadline = NEVER,
    warm_start: Cuts | None = None,
    checkpoint: Checkpoint | None = None,
    end_value: Cuts | None = None,
) -> WaterValues:
    """Train a policy, and simulate it on fresh paths. The result does not depend on `workers`.

    With `end_value`, the horizon ends as it did for those cuts, in place of `settings.end`.
    """
    settings = settings or WaterValueSettings()
    whole = Problem.multi_horizon(plant, lattice, market or Market(), settings.risk)
    problem = with_time_model(whole, settings.model)
    if settings.risk.weight and settings.risk.scope == "within_stage" and not problem.lattice.has_branches:
        raise InputError(
            "water_values.risk.scope: within_stage needs a lattice with branches. Add them, or use nested."
        )
    if warm_start:
        warm_start.require_plant(plant, "The warm start's cuts")
    if end_value is None:
        end = end_planes(whole, problem, settings.end)
    else:
        end = to_planes(problem, end_value, end_value.stages[-1], end_value.stages[-1].states[0])
    if settings.method == "sdp":
        solved = solve_by_sdp(problem, end, settings, workers=workers, deadline=deadline)
    else:
        solved = solve_by_sddp(
            problem,
            end,
            settings,
            seed=seed,
            workers=workers,
            deadline=deadline,
            earlier=warm_start,
            checkpoint=checkpoint,
        )

    late = bool(settings.simulations) and deadline.passed
    wanted = 0 if late else settings.simulations
    rng = np.random.default_rng([seed, _SIMULATING])
    certain = problem.lattice.is_certain
    paths = [problem.lattice.sample(rng) for _ in range(1 if certain else max(wanted, 1))]
    exact = settings.integer != "relaxed" and (bool(wanted) or bool(solved.locality))
    gap_eur = settings.non_concavity * problem.capacity_revenue_eur(0)
    simulation = simulate_problem(
        problem.with_exact_units() if exact else problem, solved.future, paths, workers, gap_eur, solved.locality
    )
    missed = shortfalls(problem, simulation, settings.end)
    summary = solved.summary | {
        "simulated_mean_eur": float(simulation.total_eur.mean()) if wanted else None,
        "simulated_ci95_eur": half_width_95(simulation.total_eur) if wanted and (certain or wanted > 1) else None,
        "simulations": len(paths) if wanted else 0,
        "simulated_units": "exact" if exact else "relaxed",
        "method": settings.method,
        "integer": settings.integer,
    }
    if late or summary["stopped_by"] == "deadline":
        summary["cut_short"] = True
    summary["warnings"] = _warnings(problem, settings, summary) + shortfall_warnings(problem, missed)
    cuts = to_cuts(problem, plant, solved.future, solved.digests, solved.locality)
    return WaterValues(cuts, summary, problem, solved.future, solved.iterations, simulation, missed)


def _warnings(problem: Problem, settings: WaterValueSettings, summary: dict[str, Any]) -> list[str]:
    warnings = []
    if summary["stopped_by"] == "deadline":
        warnings.append(f"The deadline stopped the water values after {summary['iterations']} iteration(s).")
    if summary["stopped_by"] in ("max_iterations", "stalled"):
        left = summary.get("gap", summary.get("residual"))
        warnings.append(
            f"The water values did not converge: up to {left:.2%} may be lost, and {settings.gap:.2%} was asked."
        )
    days = (problem.lattice.edges[-1] - problem.lattice.start) / timedelta(days=1)
    if settings.end == "steady" and (days < 350 or 15 < days % 365.25 < 350):
        warnings.append(
            f"The steady end value repeats a horizon of {days:.3g} days, which is no whole number of years, so it "
            "does not follow the seasons. Lengthen the lattice, or state the end value."
        )
    return warnings

"""Soft limits that the simulated policy breaks, by reservoir or unit and stage."""

from collections import defaultdict
from dataclasses import dataclass

from headrace.clock import local_day
from headrace.water_values.policy import Simulation
from headrace.water_values.problem import Problem
from headrace.water_values.settings import End, EndLevels

_WORDS = {
    "end_target_mm3": ("end target", "Mm³"),
    "min_flow_mm3": ("minimum flow", "Mm³"),
    "level_limit_mm3": ("level limit", "Mm³"),
    "ramp_mw": ("ramping limit", "MW"),
}


@dataclass(frozen=True)
class Shortfall:
    stage: int
    name: str
    limit: str
    """Its name ends in the unit of `worst`."""
    probability: float
    """The share of the simulated paths that break it."""
    worst: float


def shortfalls(problem: Problem, simulation: Simulation, end: End) -> list[Shortfall]:
    amounts: dict[tuple[int, str, str], list[float]] = defaultdict(list)
    for missed in simulation.missed:
        amounts[missed.stage, missed.name, missed.limit].append(missed.amount)
    for name, target in (end.target_mm3 or {}).items() if isinstance(end, EndLevels) else ():
        short = target - simulation.volume_mm3[:, -1, problem.reservoirs.index(name)]
        if (short > 1e-6).any():
            amounts[len(problem.lattice.stages) - 1, name, "end_target_mm3"] = short[short > 1e-6].tolist()
    paths = len(simulation.end_value_eur)
    return [Shortfall(*key, len(found) / paths, max(found)) for key, found in sorted(amounts.items())]


def shortfall_warnings(problem: Problem, found: list[Shortfall]) -> list[str]:
    by_limit: dict[tuple[str, str], list[Shortfall]] = defaultdict(list)
    for shortfall in found:
        by_limit[shortfall.name, shortfall.limit].append(shortfall)
    warnings = []
    for (name, limit), stages in by_limit.items():
        words, unit = _WORDS[limit]
        first = local_day(problem.lattice.edges[stages[0].stage], problem.market.timezone)
        warnings.append(
            f"{name} misses its {words} by up to {max(s.worst for s in stages):.4g} {unit} in {len(stages)} stage(s) "
            f"from {first}, on up to {max(s.probability for s in stages):.0%} of the simulated paths. "
            "The penalty is part of the bound and the water values, but not of the simulated revenue."
        )
    return warnings

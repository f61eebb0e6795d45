"""Simulating the policy that cuts define, in the stage model that they were made with."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from headrace.arrays import Floats
from headrace.market import Market
from headrace.plant.description import Plant
from headrace.plant.dispatch import missed_limits
from headrace.solver.pool import Pool
from headrace.uncertainty.lattice.stages import Lattice, Path
from headrace.water_values.cuts.by_stage import Cuts
from headrace.water_values.cuts.conversion import matching_future
from headrace.water_values.cuts.in_training import Future, heights
from headrace.water_values.integer.local_cuts import LocalCuts
from headrace.water_values.integer.local_validity import Locality
from headrace.water_values.problem import Problem
from headrace.water_values.stage.solver import StageSolver, by_pricing
from headrace.water_values.stage.time_models import with_time_model

PATHS_PER_JOB = 50


@dataclass(frozen=True)
class Missed:
    """A soft limit broken on one path."""

    stage: int
    name: str
    limit: str
    amount: float


@dataclass(frozen=True)
class Simulation:
    net_mw: Floats
    """(paths, the steps of all stages)."""
    price_eur_mwh: Floats
    """(paths, the steps of all stages)."""
    revenue_eur: Floats
    """(paths, stages): sales and reserve, less pumping, starts and penalties."""
    reserve_mw: Floats
    """(paths, stages): the mean over the stage."""
    volume_mm3: Floats
    """(paths, stages, state reservoirs), at each stage's end."""
    end_value_eur: Floats
    """(paths,)."""
    missed: Sequence[Missed] = ()

    @property
    def total_eur(self) -> Floats:
        return np.asarray(self.revenue_eur.sum(axis=1) + self.end_value_eur)


def simulate(
    plant: Plant, lattice: Lattice, cuts: Cuts, paths: Sequence[Path], market: Market, *, workers: int = 1
) -> Simulation:
    """Follow cuts along paths of the lattice that they were made for, with the units relaxed.

    Boxed and local cuts, which describe real units, take no part.
    """
    cuts.require_plant(plant)
    problem = Problem.multi_horizon(plant, lattice, market)
    if set(cuts.reservoirs) - set(problem.reservoirs):
        problem = with_time_model(problem, "all_states")
    return simulate_problem(problem, matching_future(problem, cuts)[0], paths, workers)


def simulate_problem(
    problem: Problem,
    future: Future,
    paths: Sequence[Path],
    workers: int,
    integer_gap_eur: float = 0.0,
    locality: Locality | None = None,
) -> Simulation:
    size = min(PATHS_PER_JOB, (len(paths) + 1) // 2) if problem.units == "relaxed" else 1
    jobs = [paths[first : first + size] for first in range(0, len(paths), size)]
    problem.nodes  # noqa: B018  Compile once, before the workers start.
    with Pool((problem, future, integer_gap_eur, locality), min(workers, len(jobs))) as pool:
        parts = list(pool.map(_simulate, jobs))
    arrays = {name: np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0]) if name != "missed"}
    return Simulation(**arrays, missed=[missed for part in parts for missed in part.missed])


def _simulate(context: tuple[Problem, Future, float, Locality | None], paths: Sequence[Path]) -> Simulation:
    """Stage by stage, so that the paths in one Markov state share one loading of its prices and cuts."""
    problem, future, gap_eur, locality = context
    decide = LocalCuts(problem, locality, gap_eur).decide if locality else StageSolver(problem, gap_eur).solve
    stages, count = problem.lattice.stages, len(paths)
    markov, outcomes, branches = (np.array([vars(path)[part] for path in paths]) for part in vars(paths[0]))
    firsts = np.cumsum([0, *(len(stage.step_hours) for stage in stages)])
    net, price = np.empty((2, count, firsts[-1]))
    revenue, reserve = np.empty((2, count, len(stages)))
    volume, states = np.empty((count, len(stages), len(problem.reservoirs))), np.tile(problem.start, (count, 1))
    missed: list[Missed] = []
    for node in (node for nodes in problem.nodes for node in nodes):
        stage, steps = node.stage, slice(firsts[node.stage], firsts[node.stage + 1])
        here = np.flatnonzero(markov[:, stage] == node.state)
        here = here[outcomes[here, stage].argsort(kind="stable")]
        for pricing, rows in by_pricing(node, outcomes[here, stage]):
            model, alike = pricing.model, here[rows]
            solved = decide(node, future[stage][node.state], states[alike], outcomes[alike, stage], columns=True)
            branch = branches[alike, stage] if len(model.copies) > 1 else np.zeros(len(alike), dtype=np.intp)
            columns = np.take_along_axis(solved.columns, model.copies[branch], axis=1)
            net[alike, steps] = (model.operation.net_mw @ columns.T).T
            price[alike, steps] = pricing.prices.price_eur_mwh[branch]
            revenue[alike, stage] = (pricing.earnings[branch] * columns).sum(axis=1)
            reserve[alike, stage] = columns @ model.operation.reserve_mwh / stages[stage].hours
            states[alike], volume[alike, stage] = solved.end, solved.end[:, : len(problem.reservoirs)]
            for penalised in columns[columns @ model.operation.model.program.cost < 0]:
                missed += [
                    Missed(stage, *key, amount) for key, amount in missed_limits(model.operation, penalised).items()
                ]
    end_value = [heights(future[-1][last], state).min() for last, state in zip(markov[:, -1], states, strict=True)]
    return Simulation(net, price, revenue, reserve, volume, np.array(end_value), missed)

"""What bids earn in scenarios that they were not made from (Braathen and Eriksrud 2013, §4.8)."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Literal

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.bidding.curves import Bids, require_fit
from headrace.bidding.model.planner import Planner, similar_first
from headrace.bidding.model.problem import BidProblem
from headrace.errors import InputError
from headrace.market import Market
from headrace.plant.description import Plant
from headrace.solver.deadline import NEVER, Deadline
from headrace.solver.pool import Pool
from headrace.solver.progress import progress
from headrace.uncertainty.scenarios.table import Scenarios
from headrace.water_values.cuts.by_stage import Cuts

PERFECT = "perfect_information"
_PIECE = 100
"""Scenarios in one piece of work."""


@dataclass(frozen=True)
class Outcomes:
    """What happened under one method's bids. The first axis is the scenario."""

    value_eur: Floats
    """(scenarios,), with the whole end value."""
    commitment_mw: Floats
    """(scenarios, periods)."""
    imbalance_mw: Floats
    """(scenarios, periods): surplus less deficit."""
    volume_mm3: Floats
    """(scenarios, reservoirs, steps), at each step's end."""
    gap_eur: Floats
    """(scenarios,): the most that a better plan with exact units could gain."""


@dataclass(frozen=True)
class Evaluation:
    problem: BidProblem
    scenarios: Scenarios
    """Those evaluated: all of the problem's, unless the deadline came."""
    outcomes: dict[str, Outcomes]
    """By method, and last `perfect_information`."""

    @property
    def cut_short(self) -> bool:
        return len(self.scenarios) < len(self.problem.scenarios)


def evaluate_bids(
    plant: Plant,
    market: Market,
    scenarios: Scenarios,
    cuts: Cuts,
    bids: Mapping[str, Bids],
    *,
    units: Literal["relaxed", "exact"] = "relaxed",
    workers: int = 1,
    deadline: Deadline = NEVER,
    follow_commitment: bool = False,
) -> Evaluation:
    """Fix each method's commitments at each scenario's prices, and run the plant with the scenario known."""
    if PERFECT in bids:
        raise InputError(f"{PERFECT!r} names the yardstick, so no bids can have that name. Rename them.")
    problem = BidProblem.build(plant, market, scenarios, cuts, units, follow_commitment=follow_commitment)
    for name, curves in bids.items():
        require_fit(curves, plant, problem.time, f"The bids {name!r}")
    # Pieces are runs of the table, so those done by the deadline are a fair sample.
    pieces = np.split(np.arange(len(scenarios)), range(_PIECE, len(scenarios), _PIECE))
    done: list[dict[str, Outcomes]] = []
    with Pool((problem, bids), min(workers, len(pieces))) as pool, progress("Evaluating", len(pieces)) as advance:
        for outcomes in pool.map(_evaluate_piece, pieces):
            done.append(outcomes)
            advance("")
            if deadline.passed and scenarios.probability[: len(done) * _PIECE].any():
                break
    if len(done) < len(pieces):
        scenarios = scenarios.subset(np.concatenate(pieces[: len(done)]))
    joined = {
        name: Outcomes(*(np.concatenate([getattr(piece[name], f.name) for piece in done]) for f in fields(Outcomes)))
        for name in done[0]
    }
    return Evaluation(problem, scenarios, joined)


def _evaluate_piece(context: tuple[BidProblem, Mapping[str, Bids]], piece: Ints) -> dict[str, Outcomes]:
    problem, bids = context
    scenarios = problem.scenarios.subset(piece, np.ones(len(piece)))
    order = similar_first(scenarios)
    scenarios = scenarios.subset(order)
    commitments = {name: curves.commitment_mw(scenarios.price_eur_mwh) for name, curves in bids.items()}
    planner, names = Planner(problem), [*bids, PERFECT]
    value, gap = np.empty((2, len(names), len(piece)))
    solutions = np.empty((len(names), len(piece), problem.program.column_count))
    for index in planner.face_each(scenarios):
        for method, name in reversed(list(enumerate(names))):
            value[method, order[index]] = planner.plan(None if name == PERFECT else commitments[name][index])
            gap[method, order[index]] = planner.gap_eur
            solutions[method, order[index]] = planner.solver.values()
    volume = problem.operation.model.columns("volume_mm3").reshape(len(problem.plant.reservoirs), -1)
    imbalance = problem.imbalance_mw(solutions)
    commitment = solutions[..., problem.commitment_columns]
    commitment[-1], imbalance[-1] = commitment[-1] + imbalance[-1], 0.0  # Without a spread, any split is optimal.
    # Sums depend in their last digit on the layout in memory, and a worker's arrays arrive in this one.
    parts = [np.ascontiguousarray(part) for part in (value, commitment, imbalance, solutions[..., volume], gap)]
    return {name: Outcomes(*(part[method] for part in parts)) for method, name in enumerate(names)}

"""Scenario bids: the curves with the best expected value, or mix of that and CVaR (Braathen and Eriksrud 2013)."""

from dataclasses import replace

import numpy as np

from headrace.bidding.curves import Bids, tidy_curve
from headrace.bidding.imbalance import imbalance_share
from headrace.bidding.methods.decomposition import solve_by_decomposition
from headrace.bidding.methods.first_stage import FirstStage, Solution
from headrace.bidding.methods.single_lp import solve_single_lp
from headrace.bidding.model.tree import Tree
from headrace.bidding.points.price_points import settle_open_volumes
from headrace.bidding.request import BidRequest, BidResult
from headrace.solver.warm import TimeLimitError

_FEW_COLUMNS = 30_000
_PATIENCE = 30
"""Few scenarios give few cuts a round. After so many rounds, a small problem is solved sooner as one programme."""


def scenario_bids(request: BidRequest) -> BidResult:
    """Curves that are optimal for the request's scenarios at its price points."""
    stage = first_stage(request)
    solution, warnings = _solve(request, stage)
    tree, periods = stage.tree, request.problem.periods
    curves = [
        tidy_curve(request.plant, *pair) for pair in zip(stage.points, stage.split(solution.volume_mw), strict=True)
    ]
    bids = Bids(request.problem.time, curves)
    bids = settle_open_volumes(bids, request.plant, request.guide, tree.price_eur_mwh, request.reach)
    value, bias = solution.value_eur + request.problem.offset_eur, tree.probability @ solution.imbalance_mw
    hours = request.problem.operation.hours[:periods]
    commitment = stage.commitment_mw(solution.volume_mw)
    details = {
        "mean_eur": float(tree.probability @ value),
        "gap_eur": solution.gap_eur,
        "iterations": solution.iterations,
        "nodes": len(tree.nodes),
        "imbalance_mwh": float(tree.probability @ np.abs(solution.imbalance_mw) @ hours),
        "imbalance_share": imbalance_share(commitment, solution.imbalance_mw, hours, tree.probability),
        "bias_mwh": float(bias @ hours),
        "largest_bias_mw": float(bias[np.abs(bias).argmax()]),
        "bias_mw": (bias.round(6) + 0.0).tolist(),
    }
    objective = stage.objective(value, stage.risk.weight)
    return BidResult(bids, objective, details, warnings, solution.cut_short)


def first_stage(request: BidRequest) -> FirstStage:
    """The tree, price points and objective that the request's settings ask for."""
    settings, problem = request.settings, request.problem
    if settings.stages == 2:
        tree = Tree.two_stage(problem)
    else:
        tree = Tree.three_stage(problem, settings.tree_nodes, request.market.timezone)
    return FirstStage(tree, request.price_points, settings.risk)


def _solve(request: BidRequest, stage: FirstStage) -> tuple[Solution, tuple[str, ...]]:
    guessed = [guide.volume_mw(points) for guide, points in zip(request.guide.periods, stage.points, strict=True)]
    small = len(stage.tree.scenarios) * request.problem.program.column_count <= _FEW_COLUMNS
    solution = solve_by_decomposition(stage, np.concatenate(guessed), request.deadline, _PATIENCE if small else np.inf)
    if small and solution.iterations >= _PATIENCE:
        try:
            solution = replace(solve_single_lp(stage, seconds=request.deadline.seconds_left), iterations=_PATIENCE)
        except TimeLimitError:
            solution = replace(solution, cut_short=True)
    warnings = []
    if solution.cut_short:
        warnings.append(f"The deadline stopped the scenario bids at most {solution.gap_eur:,.0f} EUR from the optimum.")
    if request.settings.unbiased and np.abs(stage.tree.probability @ solution.imbalance_mw).max() > 1e-7:
        # The constraint ties the scenarios' own decisions together, which cuts on the volumes cannot express.
        try:
            return solve_single_lp(stage, unbiased=True, seconds=request.deadline.seconds_left), ()
        except TimeLimitError:
            warnings.append("The deadline came before unbiased scenario bids were found. These have the bias reported.")
            solution = replace(solution, cut_short=True)
    return solution, tuple(warnings)

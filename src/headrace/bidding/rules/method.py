"""The bidding method `ldr`: bid curves from piecewise linear decision rules."""

from typing import Any

import numpy as np

from headrace.bidding.curves import Bids
from headrace.bidding.imbalance import imbalance_share
from headrace.bidding.methods.decomposition import solve_by_decomposition
from headrace.bidding.methods.first_stage import FirstStage
from headrace.bidding.model.problem import BidProblem
from headrace.bidding.model.reach import within
from headrace.bidding.model.tree import Tree
from headrace.bidding.points.price_points import settle_open_volumes
from headrace.bidding.request import BidRequest, BidResult
from headrace.bidding.rules.dual import dual_bound
from headrace.bidding.rules.model import RuleModel
from headrace.bidding.rules.primal import Rules, solve_rules
from headrace.bidding.settings import BidRisk
from headrace.clock import format_time
from headrace.solver.warm import TimeLimitError


def rule_bids(request: BidRequest) -> BidResult:
    """The curves of the best rules that hold on the whole support of the request's scenarios."""
    rules, warnings = _solve(request)
    details = _details(rules, request)
    if request.settings.rules.dual_bound and not warnings:
        try:
            details["model_bound_eur"] = dual_bound(rules.model, request.deadline)
            details["dual_bound_eur"] = _bound_in_the_scenarios(request, rules.bids)
        except TimeLimitError:
            warnings = ("The deadline came before the dual bound of the decision rules. The bids are not affected.",)
    prices = rules.model.support.price_eur_mwh[:, : len(rules.bids.curves)]
    bids = settle_open_volumes(rules.bids, request.plant, request.guide, prices, request.reach)
    return BidResult(bids, rules.objective_eur, details, warnings, cut_short=bool(warnings))


def _bound_in_the_scenarios(request: BidRequest, bids: Bids) -> float:
    """What no bids on these price points and within the periods' limits earn in the rules' scenarios, as evaluated.

    The rules' own model joins steps and averages later prices and inflows, so its bound says nothing of those.
    """
    problem = BidProblem.build(request.plant, request.market, request.full or request.scenarios, request.cuts)
    tree = Tree.two_stage(within(problem, request.reach.alone))
    stage = FirstStage(tree, [curve.price_eur_mwh for curve in bids.curves], BidRisk())
    volumes = np.concatenate([curve.volume_mw for curve in request.reach.hold(bids).curves])
    best = solve_by_decomposition(stage, volumes, request.deadline)
    return stage.objective(best.value_eur) + best.gap_eur + problem.offset_eur


def _solve(request: BidRequest) -> tuple[Rules, tuple[str, ...]]:
    """An interior point that is stopped early is not feasible, so the fallback is a rule with no parameters."""
    try:
        if not request.deadline.passed:
            return solve_rules(RuleModel.build(request), request.deadline), ()
    except TimeLimitError:
        pass
    warning = (
        "The deadline came before the decision rules were solved. Their bids follow the plant's marginal costs "
        "through the best plan for the mean scenario, and their objective is that plan's."
    )
    return solve_rules(RuleModel.build(request, request.scenarios.mean())), (warning,)


def _details(rules: Rules, request: BidRequest) -> dict[str, Any]:
    problem, support = rules.model.problem, rules.model.support
    hours, imbalance = (
        problem.operation.hours[: problem.periods],
        support.lifted_sample @ problem.imbalance_mw(rules.at_nodes),
    )
    commitment = rules.bids.commitment_mw(support.price_eur_mwh)
    bias = (support.probability @ imbalance).round(6) + 0.0
    details = {
        "parameters": len(support.parameters),
        "remembered": [format_time(problem.time[period]) for period in rules.model.remembered],
        "rows": rules.size[0],
        "columns": rules.size[1],
        "imbalance_mwh": round(float(support.probability @ abs(imbalance) @ hours), 6),
        "imbalance_share": imbalance_share(commitment, imbalance, hours, support.probability),
        "bias_mwh": float(bias @ hours),
        "largest_bias_mw": float(bias[abs(bias).argmax()]),
        "bias_mw": bias.tolist(),
    }
    if request.settings.rules.components:
        given = problem.scenarios.price_eur_mwh - support.mean_price_eur_mwh
        kept = support.price_eur_mwh - support.mean_price_eur_mwh
        total, explained = (
            support.probability @ (error[:, : problem.periods] ** 2).sum(axis=1) for error in (given, kept)
        )
        details["variance_share"] = float(explained / total) if explained else 1.0
    return details

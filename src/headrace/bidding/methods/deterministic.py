"""The baseline: plan on expected prices and inflows, and bid that plan at any price."""

import numpy as np

from headrace.bidding.curves import Bids, tidy_curve
from headrace.bidding.imbalance import in_the_scenarios
from headrace.bidding.model.planner import Planner
from headrace.bidding.request import BidRequest, BidResult


def deterministic_bids(request: BidRequest) -> BidResult:
    """Flat curves, with the value of the expected scenario. Submitted bids also report their imbalance."""
    problem, wanted = request.unlimited, request.settings.price_points
    planner = Planner(problem)
    planner.face_mean()
    objective = planner.plan()
    net, limits = (problem.operation.net_mw @ planner.solver.values())[: problem.periods], request.reach.alone
    if not np.allclose(net, held := np.clip(net, limits.lowest_mw, limits.highest_mw), rtol=0, atol=1e-6):
        objective = planner.plan(held)
    curves = []
    for period, price in enumerate(request.scenarios.price_eur_mwh.T[: problem.periods]):
        span = np.array([np.floor(price.min()), np.floor(price.max()) + 1])
        points = span[:wanted] if isinstance(wanted, int) else np.array(wanted)
        curves.append(tidy_curve(request.plant, points, np.full(len(points), held[period])))
    bids = Bids(problem.time, curves)
    if request.settings.submit != "deterministic" or len(request.scenarios) == 1:
        return BidResult(bids, objective)
    return BidResult(bids, objective, in_the_scenarios(problem, bids)[1])

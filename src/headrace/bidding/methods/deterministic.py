"""The baseline: plan on expected prices and inflows, and bid that plan at any price."""

import numpy as np

from headrace.bidding.curves import Bids, tidy_curve
from headrace.bidding.model.planner import Planner
from headrace.bidding.request import BidRequest, BidResult


def deterministic_bids(request: BidRequest) -> BidResult:
    """Flat curves. The objective is the value of the expected scenario."""
    problem, wanted = request.problem, request.settings.price_points
    planner = Planner(problem)
    planner.face_mean()
    objective = planner.plan()
    net = problem.operation.net_mw @ planner.solver.values()
    curves = []
    for period, price in enumerate(request.scenarios.price_eur_mwh.T[: problem.periods]):
        span = np.array([np.floor(price.min()), np.floor(price.max()) + 1])
        points = span[:wanted] if isinstance(wanted, int) else np.array(wanted)
        curves.append(tidy_curve(request.plant, points, np.full(len(points), net[period])))
    return BidResult(Bids(problem.time, curves), objective)

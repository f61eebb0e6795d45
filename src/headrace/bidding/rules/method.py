"""The bidding method `ldr`."""

import numpy as np

from headrace.bidding.request import BidRequest, BidResult
from headrace.bidding.rules.model import RuleModel
from headrace.bidding.rules.primal import solve_rules


def rule_bids(request: BidRequest) -> BidResult:
    """Bid curves from piecewise linear decision rules."""
    wanted, scenarios = request.settings.price_points, request.scenarios
    prices = scenarios.price_eur_mwh[:, : scenarios.delivery_steps(request.market.timezone)].T
    points = [
        np.unique(np.quantile(price, np.linspace(0, 1, wanted)).round(2))
        if isinstance(wanted, int)
        else np.array(wanted)
        for price in prices
    ]
    rules = solve_rules(RuleModel.build(request, points))
    return BidResult(rules.bids, rules.objective_eur)

"""The bidding methods by name. Each is a function from a `BidRequest` to a `BidResult`."""

from collections.abc import Callable
from pkgutil import resolve_name

from headrace.bidding.request import BidRequest, BidResult
from headrace.bidding.settings import Method

METHODS: dict[Method, str] = {
    "deterministic": "headrace.bidding.deterministic:deterministic_bids",
    "scenario": "headrace.bidding.scenario:scenario_bids",
    "ldr": "headrace.bidding.rules.method:rule_bids",
    "marginal_cost": "headrace.bidding.marginal_cost:marginal_cost_bids",
}
"""Where each function is. It is imported when it is first used."""


def make_bids(method: Method, request: BidRequest) -> BidResult:
    """Bid curves for the first local day of the request's scenarios."""
    bid: Callable[[BidRequest], BidResult] = resolve_name(METHODS[method])
    return bid(request)

"""The bidding methods. Each is a function from a `BidRequest` to a `BidResult`."""

from headrace.moved import names_of_former_module

__getattr__ = names_of_former_module(__name__)

__all__ = ["decomposition", "first_stage", "marginal_cost", "registry"]

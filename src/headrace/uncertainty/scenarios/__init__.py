"""Paths of price and inflow over the bidding horizon."""

from headrace.moved import names_of_former_module

__getattr__ = names_of_former_module(__name__)

__all__ = ["fitting", "reduction", "table"]

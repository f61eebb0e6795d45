"""The Markov lattice of prices and inflows that water values are made on."""

from headrace.moved import names_of_former_module

__getattr__ = names_of_former_module(__name__)

__all__ = ["file", "fitting", "past_years", "sampling", "stages", "timeline"]

"""SDDP: where cuts are made, in what order, and when to stop."""

from headrace.moved import names_of_former_module

__getattr__ = names_of_former_module(__name__)

"""Cuts: in training, as other stages read them, and in files."""

from headrace.moved import names_of_former_module

__getattr__ = names_of_former_module(__name__)

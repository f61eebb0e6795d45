"""Cuts: in training, as other stages read them, and in files."""

from headrace.moved import names_of_former_module

__getattr__ = names_of_former_module(__name__)

__all__ = ["by_stage", "conversion", "exports", "file", "in_training", "thinning"]

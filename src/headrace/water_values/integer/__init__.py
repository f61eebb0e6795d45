"""Cuts for units that are on or off, whose value function need not be concave."""

__all__ = ["boxes", "grid_function", "local_cuts", "local_validity", "phases", "stages"]

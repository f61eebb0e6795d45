"""Offer stacks for units with discrete operating points."""

__all__ = ["model", "settings", "solve", "tranches"]

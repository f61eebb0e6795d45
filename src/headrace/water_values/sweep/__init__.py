"""Cuts across all the levels of one storage, in a single backward pass."""

__all__ = ["backward"]

"""Exact dynamic programming, MIDAS and SDDP for offer stacks."""

__all__ = ["exact", "policy", "stacks", "training"]

"""Bidding with linear decision rules."""

__all__ = ["settings"]

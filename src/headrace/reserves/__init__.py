"""The auction for secondary reserve."""

__all__ = ["agents", "costs", "learning", "own_bids", "settings"]

"""Commands that a desk uses around the daily run."""

__all__ = ["check", "explain", "fetch", "schedule"]

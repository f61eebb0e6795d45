"""The plant on a chain of price segments, one period at a time."""

__all__ = ["dispatches", "fitting", "period_model", "points", "problem", "segments", "spillways"]

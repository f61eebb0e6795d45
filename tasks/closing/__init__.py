"""Settling a day: gathering its inputs from a run and the series, computing it, and listing the settled days."""

__all__ = ["days", "gather", "observed", "settle"]

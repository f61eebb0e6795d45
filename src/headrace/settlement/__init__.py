"""Closing a day: what was sold and earned, and where that leaves the plant for the next.

Others use `day_start` and `handover` before a day, and `facts`, `expectation`, `accounts` and `water` to settle it.
"""

"""Closing a day: what was sold and earned, and where that leaves the plant for the next.

Others use `day_start`, `handover`, `accounts`, `expectation` and `corrections`.
"""

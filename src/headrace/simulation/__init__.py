"""Bids and policies, judged out of sample."""

__all__ = ["comparison", "evaluation", "operation", "operation_review", "operation_years", "settings"]

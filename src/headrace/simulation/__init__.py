"""Bids and policies, judged out of sample."""

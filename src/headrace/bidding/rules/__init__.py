"""Bidding with linear decision rules."""

"""Offer stacks for units with discrete operating points."""

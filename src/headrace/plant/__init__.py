"""Reservoirs and units, and the one model of how they operate."""

"""Futures, forward curves and hedges."""

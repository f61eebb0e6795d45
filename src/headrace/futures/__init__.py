"""Futures products, their quotes and open positions."""

"""Futures products, their quotes and open positions."""

__all__ = ["areas", "positions", "products", "settings", "smoothing", "tables", "user_files"]

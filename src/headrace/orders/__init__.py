"""Bid curves as orders that an exchange accepts."""

__all__ = ["exchanges", "guard", "matrix", "nord_pool", "order", "settings"]

"""Bid curves as orders that an exchange accepts."""

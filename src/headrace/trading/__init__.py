"""Planning on market products, and the price maker's year."""

__all__ = ["plan_tables", "planning", "price_maker"]

"""Which futures to sell, and what they do to revenue."""

__all__ = ["deltas", "hedge", "reserve_delta", "settings"]

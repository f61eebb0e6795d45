"""What the water left at the horizon's end is worth."""

__all__ = ["end_value", "steady"]

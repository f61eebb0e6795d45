"""Where a curve has its points, and its volumes where no scenario decides."""

__all__ = ["guide", "price_points", "supply"]

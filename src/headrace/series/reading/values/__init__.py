"""From written numbers and units to Headrace's units."""

__all__ = ["conversion", "numbers", "spellings", "titles", "units"]

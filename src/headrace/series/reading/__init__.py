"""From a user's file to a series: its format, then its table, then its times and values."""

__all__ = ["formats", "parts", "publishers", "tables", "times", "values"]

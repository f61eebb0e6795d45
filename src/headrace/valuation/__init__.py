"""A plant's value over its life."""

__all__ = ["investment", "settings"]

"""Built-in example cases on synthetic series."""

__all__ = ["catalog"]

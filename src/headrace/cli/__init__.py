"""The command line: thin shells that import their work late."""

__all__ = ["main"]

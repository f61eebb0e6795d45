"""The figures of the studies: a module for each kind of table, with a function `draw`."""

__all__ = ["page"]

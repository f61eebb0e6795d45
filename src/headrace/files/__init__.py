"""Reading and writing Headrace's own files. A failed write leaves the earlier file whole."""

from headrace.moved import names_of_former_module

__getattr__ = names_of_former_module(__name__)

__all__ = ["atomic", "rows", "tables"]

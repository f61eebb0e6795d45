"""The case file, `params.yaml`."""

__all__ = ["document", "loading", "model", "salvage", "schema"]

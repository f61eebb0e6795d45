"""Bringing series up to date from public services. Nothing here runs for a series without a `feed`."""

__all__ = ["settings", "table", "update"]

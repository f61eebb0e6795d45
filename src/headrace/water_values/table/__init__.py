"""The table of water values by date and level: where it is read, and how far it can be trusted."""

__all__ = ["errors", "files", "grid", "settling"]

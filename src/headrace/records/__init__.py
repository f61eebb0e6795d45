"""The workspace, its DVC and git stores, run records and audit."""

__all__ = ["closing", "history", "outbox", "privacy", "record", "recording", "setup", "stages", "storage", "workspace"]

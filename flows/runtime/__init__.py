"""The plumbing under the flows: Prefect's server, its tasks, and clusters."""

__all__ = ["analysis", "cluster", "server", "showing", "steps"]

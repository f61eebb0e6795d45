"""The plumbing under the flows: Prefect's server, its tasks, and clusters."""

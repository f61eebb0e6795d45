"""From a case's records to what is known on the morning of a bid, checked and without holes."""

__all__ = ["ingest", "inputs", "plausibility", "repair", "roles", "suspects"]

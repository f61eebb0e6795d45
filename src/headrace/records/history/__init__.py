"""Looking back at recorded runs: audit, restore, recompute, compare and prune."""

__all__ = ["audit", "changes", "prune", "restore"]

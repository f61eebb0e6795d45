"""Looking back at recorded runs: audit, restore, recompute, compare and prune."""

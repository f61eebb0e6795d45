"""Looking back at recorded runs: audit, restore and compare."""

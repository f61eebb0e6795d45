"""Case studies: sets of variants, each ending in a table and a figure."""

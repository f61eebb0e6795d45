"""Case studies: sets of variants, each ending in a table. `report.studies` draws them.

Others use `catalog` and `study`.
"""

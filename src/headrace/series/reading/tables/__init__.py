"""Finding a series' table, columns and rows in a grid."""

__all__ = ["cell_shapes", "hour_matrix", "layout", "named_columns", "names", "selection", "sides", "vocabulary"]

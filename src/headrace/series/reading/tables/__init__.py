"""Finding a series' table, columns and rows in a grid."""

"""Models of the rivers, over the next days and over the year."""

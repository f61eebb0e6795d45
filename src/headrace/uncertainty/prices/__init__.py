"""Models of the price, over the next days and over the year."""

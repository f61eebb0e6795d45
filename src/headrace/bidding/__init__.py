"""Day-ahead bid curves, one module per method."""

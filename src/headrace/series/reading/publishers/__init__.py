"""The layouts and silent conventions of exchanges, grid operators and gauge services."""

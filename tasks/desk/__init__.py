"""Commands that a desk uses around the daily run."""

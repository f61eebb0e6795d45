"""The plant on a chain of price segments, one period at a time."""

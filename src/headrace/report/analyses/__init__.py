"""The pages and figures of everything but the daily run."""

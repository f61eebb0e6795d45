"""One stage of the year as a programme, and the ways to solve it."""

__all__ = ["compiled_stage", "cut_slots", "kernel", "model", "outcomes", "release_first", "solver", "time_models"]

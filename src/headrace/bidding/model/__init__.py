"""The value of a bid in a scenario, which all methods share."""

__all__ = ["end_value", "foresight", "planner", "ponds", "problem", "reach", "recourse", "structure", "tree"]

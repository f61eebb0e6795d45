"""The value of a bid in a scenario, which all methods share."""

"""Price and inflow models: forecasts, scenarios and the lattice."""

__all__ = ["days", "inflow", "lattice", "prices", "scenarios", "scores", "settings"]

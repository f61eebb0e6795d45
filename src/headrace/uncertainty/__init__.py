"""Price and inflow models: forecasts, scenarios and the lattice."""

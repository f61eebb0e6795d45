"""Rolling simulation on realised prices and inflows."""

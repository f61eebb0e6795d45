"""Rolling simulation on realised prices and inflows."""

__all__ = ["journal", "ledger", "rolling", "run", "strategies"]

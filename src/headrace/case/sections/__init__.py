"""The sections of the case file that configure whole runs: backtests, studies and daily production."""

__all__ = ["backtest", "production", "studies"]

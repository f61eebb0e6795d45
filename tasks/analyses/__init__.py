"""Commands that analyse a plant on demand: files in, files out."""

__all__ = ["backtest", "futures", "offers", "reserves", "simulate", "study", "valuation"]

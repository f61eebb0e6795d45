"""The Prefect flows: the day, its settlement and schedule, backtests and studies."""

from headrace.records.privacy import forbid_telemetry

# Prefect reads its settings on import, and every module here is imported after this one.
forbid_telemetry()

__all__ = ["backtest", "day", "runtime", "schedule", "settlement", "studies"]

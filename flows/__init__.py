"""Prefect flows."""

from headrace.records.privacy import forbid_telemetry

# Prefect reads its settings on import, and every module here is imported after this one.
forbid_telemetry()

"""Reservoirs and units, and the one model of how they operate."""

__all__ = [
    "components",
    "description",
    "dispatch",
    "fingerprint",
    "limits",
    "operation",
    "shape",
    "standing",
    "transit",
    "unit_model",
]

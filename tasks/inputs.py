"""Inputs that several stages resolve in the same way."""

from pathlib import Path

from headrace.case.model import Case
from headrace.plant.description import Plant


def starting_plant(case: Case, params: Path, series: Path | None = None) -> Plant:
    """The case's plant with every start level as a number."""
    return case.require_plant()

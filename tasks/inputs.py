"""Inputs that several stages resolve in the same way."""

from pathlib import Path
from typing import TYPE_CHECKING

from headrace.case.model import Case
from headrace.plant.description import Plant
from headrace.series.preparing.roles import LEVEL, references, require_source

if TYPE_CHECKING:
    import pandas as pd


def starting_plant(case: Case, params: Path, series: Path | None = None) -> Plant:
    """The case's plant with every start level as a number.

    A measured level comes from the folder that `ingest` wrote, or without one from the series' own file.
    """
    plant = case.require_plant()
    measured = {name: key for key, name, role in references(case) if role == LEVEL}
    if not measured:
        return plant
    from headrace.series.preparing.ingest import start_levels  # It brings pandas, which most cases do not need here.

    levels = {name: known_record(case, params, series, key, name) for name, key in measured.items()}
    return plant.starting_at(start_levels(case, levels, case.delivery_day))


def known_record(case: Case, params: Path, series: Path | None, key: str, name: str) -> "pd.Series[float]":
    """The series that `key` names, as `ingest` gives it: from its folder, or without one from the series' own file."""
    from headrace.series.preparing.ingest import known_series, read_record
    from headrace.series.store import load_series

    if series is not None:
        return load_series(series, name)
    require_source(case, key, name)
    return known_series(case, {name: read_record(case, name, params.parent)}, case.delivery_day).series[name]

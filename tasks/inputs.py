"""Inputs that several stages resolve in the same way."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import TypeAdapter

from headrace.case.model import Case
from headrace.errors import InputError
from headrace.files.atomic import read_json, write_json
from headrace.plant.description import Plant
from headrace.series.preparing.roles import references, require_source, role_of
from headrace.settlement.day_start import DayStart, find_day_start, needs_history, series_needed
from headrace.settlement.handover import EVE, Document, Eve, read_eve

if TYPE_CHECKING:
    import pandas as pd

START = "start.json"


class _Saved(Document):
    """`start.json` in the folder of series."""

    case: str
    """A digest of all in the case that `start` rests on."""
    eve: Eve
    start: DayStart


def starting_plant(case: Case, params: Path, series: Path | None = None) -> Plant:
    """The case's plant as the delivery day finds it: levels as numbers, running units and water on its way."""
    return day_start_of(case, params, series).of(case.require_plant())


def day_start_of(case: Case, params: Path, series: Path | None = None) -> DayStart:
    """The start of the day, from the folder that `ingest` wrote, or without one from the case's own files."""
    saved = read_json(series / START, TypeAdapter(_Saved)) if series and (series / START).is_file() else None
    if saved and saved.case == _digest(case):
        return saved.start
    eve = saved.eve if saved else Eve() if series else read_eve(params.parent / EVE)
    if not needs_history(case, eve):
        return DayStart(levels_mm3=case.require_plant().start_mm3)
    keys = {name: key for key, name, _ in references(case)}
    known = {name: known_record(case, params, series, keys[name], name) for name in series_needed(case, eve)}
    return find_day_start(case, known, eve)


def save_day_start(folder: Path, case: Case, params: Path, known: Mapping[str, "pd.Series[float]"]) -> DayStart:
    """Work out the start of the day once, so that every later stage has the same."""
    eve = read_eve(params.parent / EVE)
    start = find_day_start(case, known, eve) if needs_history(case, eve) else None
    start = start or DayStart(levels_mm3=case.require_plant().start_mm3)
    write_json(folder / START, _Saved(case=_digest(case), eve=eve, start=start).model_dump(mode="json"), compact=True)
    return start


def _digest(case: Case) -> str:
    parts = (case.delivery_day, case.market.model_dump_json(), case.require_plant().model_dump_json())
    return hashlib.sha256(" ".join(map(str, parts)).encode()).hexdigest()[:16]


def known_record(case: Case, params: Path, series: Path | None, key: str, name: str) -> "pd.Series[float]":
    """The series that `key` names, as `ingest` gives it: from its folder, or without one from the series' own file."""
    import pandas as pd

    from headrace.series.preparing.ingest import known_series, read_record
    from headrace.series.store import load_series

    nothing = pd.Series(index=pd.DatetimeIndex([], tz="UTC"), dtype=float, name=name)
    if series is None:
        require_source(case, key, name)
        known = known_series(case, {name: read_record(case, name, params.parent)}, case.delivery_day)
        return known.series.get(name, nothing)
    try:
        return load_series(series, name)
    except InputError:
        if role_of(case, name).sparse and name in _empty_series(series):
            return nothing
        raise


def _empty_series(folder: Path) -> list[str]:
    """Those that `ingest` read, and found to have no value that is known for the day."""
    path = folder / "summary.json"
    empty: list[str] = read_json(path, TypeAdapter(dict[str, Any])).get("empty", []) if path.is_file() else []
    return empty

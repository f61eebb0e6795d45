"""From a case's files to the series that are known on the morning of a bid."""

from collections.abc import Container, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from headrace.errors import InputError
from headrace.plant.components import MeasuredLevel
from headrace.series.preparing import roles
from headrace.series.preparing.inputs import SeriesInputs
from headrace.series.preparing.repair import Repair, repair
from headrace.series.preparing.suspects import implausible
from headrace.series.reader import Reading, read_source


@dataclass(frozen=True)
class KnownSeries:
    series: dict[str, "pd.Series[float]"]
    """In Headrace's units, cut to what is known, without repeats or gaps. Levels keep their gaps."""
    summary: dict[str, Any]


def ingest(case: SeriesInputs, folder: Path) -> KnownSeries:
    """The case's series as they are known for its delivery day. `folder` holds the case file."""
    return known_series(case, read_case_series(case, folder), case.delivery_day)


def read_named(case: SeriesInputs, name: str, folder: Path) -> Reading:
    """One of the case's series as its files give it. `folder` holds the case file."""
    quantity = roles.role_of(case, name).quantity
    try:
        return read_source(case.series[name], folder, quantity)
    except InputError as error:
        raise InputError(f"series.{name}: {error}") from None


def read_record(case: SeriesInputs, name: str, folder: Path) -> "pd.Series[float]":
    """One series' whole record in Headrace's units. `folder` holds the case file."""
    return read_named(case, name, folder).record(name)


def read_case_series(case: SeriesInputs, folder: Path) -> dict[str, "pd.Series[float]"]:
    """Every series' whole record, in time order. Nothing is cut or filled, and a time may appear twice."""
    records, problems = {}, unlisted_series(case)
    for name in case.series:
        try:
            records[name] = read_record(case, name, folder)
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError("\n".join(problems))
    return records


def unlisted_series(case: SeriesInputs, faulty: Container[str] = ()) -> list[str]:
    """A problem for each name that the case uses and does not list under `series`, even as a `faulty` entry."""
    problems = []
    for key, name, _ in roles.references(case):
        try:
            if name not in faulty:
                roles.require_source(case, key, name)
        except InputError as error:
            problems.append(str(error))
    return problems


def known_series(case: SeriesInputs, records: Mapping[str, "pd.Series[float]"], day: date | None) -> KnownSeries:
    """The records cut to what is known when bidding for `day`, then checked and filled. No day means no cut."""
    repaired = [repair(case, name, record, day) for name, record in records.items()]
    if problems := [problem for work in repaired for problem in problems_of(case, work)]:
        raise InputError("\n".join(problems))
    summary = {
        "delivery_day": day.isoformat() if day else None,
        "series": {work.name: outline(work) for work in repaired},
        "gaps": [gap for work in repaired for gap in work.gaps],
        "repairs": [entry for work in repaired for entry in work.repairs],
        "warnings": [warning for work in repaired for warning in (*work.warnings, *implausible(work))],
    }
    return KnownSeries({work.name: work.series for work in repaired}, summary)


def problems_of(case: SeriesInputs, work: Repair) -> list[str]:
    """What stops a series from being used, each with its key and file."""
    source = case.series.get(work.name)
    files = f" ({', '.join(source.patterns[:3])})" if source else ""
    return [f"series.{work.name}{files}: {problem}" for problem in work.problems]


def outline(work: Repair) -> dict[str, Any]:
    """A series' role, span and resolutions."""
    return {
        "role": work.role.name,
        "first": work.at(work.starts[0]),
        "last": work.at(work.starts[-1]),
        "values": len(work.values),
        "resolution_minutes": [float(step) / 60 if step % 60 else int(step) // 60 for step in pd.unique(work.steps)],
    }


def start_levels(case: SeriesInputs, series: Mapping[str, "pd.Series[float]"], day: date | None) -> dict[str, float]:
    """Each reservoir's start level in Mm³."""
    return {name: start_level(case, name, series, day) for name in case.require_plant().reservoirs}


def start_level(case: SeriesInputs, name: str, series: Mapping[str, "pd.Series[float]"], day: date | None) -> float:
    """A reservoir's start level in Mm³: the number in the case, or the last measurement known for `day`."""
    reservoir = case.require_plant().reservoirs[name]
    if not isinstance(start := reservoir.start_mm3, MeasuredLevel):
        return start
    key = f"plant.reservoirs.{name}.start_mm3"
    if start.series not in series:
        raise InputError(f"{key} names the series {start.series!r}, which was not read. List it under `series`.")
    work = repair(case, start.series, series[start.series], day)
    if work.problems:
        raise InputError("\n".join(problems_of(case, work)))
    level = float(work.values[-1])
    if not reservoir.min_mm3 <= level <= reservoir.max_mm3:
        raise InputError(
            f"{key}: the series {start.series!r} gives {level:g} Mm³ for {work.at(work.starts[-1])}, outside the "
            f"reservoir's {reservoir.min_mm3:g} to {reservoir.max_mm3:g}. Correct the measurement or "
            f"`series.{start.series}.unit`: it must be a volume, not a height."
        )
    return level

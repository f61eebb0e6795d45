"""The table that holds a feed's values.

It is the series' `file`, if that is a plain table of times and values or does not exist yet. Any other file is left as
it is: the values then go to a table beside the replies, which is laid over the file's whenever the series is read.
"""

import glob
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import TypeAlias
from urllib.parse import quote

import numpy as np
import pandas as pd

from headrace.errors import InputError
from headrace.files.atomic import read_bytes, write_text
from headrace.series.preparing.roles import Quantity
from headrace.series.reader import Reading, read_source
from headrace.series.reading.times.intervals import seconds_of
from headrace.series.settings import SeriesSource
from headrace.series.sources import source_files
from headrace.series.store import is_daily

Values: TypeAlias = dict[str, float]
"""By the local day, `2025-01-31`, or by the start in UTC, `2025-01-31T08:00`. Such keys sort by time."""

HOME = "data/raw/feeds"
_BESIDE = "values.csv"
_COLUMNS = {"price": "price_eur_mwh", "flow": "flow_m3s"}
_HEADER = re.compile(r"(time|date),(value|price(_eur(_per)?_mwh)?|(flow|inflow|discharge)(_m3s|_m3_per_s)?)")
_ROW = re.compile(r"(\d{4}-\d\d-\d\d(?:T\d\d:\d\d(?=(?::00)?Z))?)(?:(?::00)?Z)?,(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)?")
_HARMLESS = {"file", "feed", "since", "max_gap_hours"}
"""The settings that do not change how a plain table is read."""


def key_of(utc: datetime) -> str:
    return f"{utc:%Y-%m-%dT%H:%M}"


def is_day(key: str) -> bool:
    return "T" not in key


def values_of(series: "pd.Series[float]") -> Values:
    keys = np.datetime_as_string(seconds_of(series.index).astype("datetime64[s]"), "D" if is_daily(series) else "m")
    return dict(zip(keys.tolist(), series.tolist(), strict=True))


def home_of(name: str, folder: Path) -> Path:
    """Where a series' replies are kept. `folder` holds the case file."""
    return folder / HOME / re.sub(r"^\.", "%2E", quote(name, safe=""))


@dataclass
class Table:
    path: Path
    known: Values
    """The whole series, with what the user's own files give."""
    _header: str | None
    _lines: dict[str, str]
    """Rows are written back as they were found, so that one day's file is the last day's with a few more."""

    def add(self, values: Values, quantity: Quantity) -> None:
        daily = is_day(next(iter(values)))
        self._header = self._header or f"{'date' if daily else 'time'},{_COLUMNS[quantity]}"
        self._lines |= {key: f"{key}{'' if daily else ':00Z'},{value!r}" for key, value in values.items()}
        lines = [self._header, *(self._lines[key] for key in sorted(self._lines)), ""]
        write_text(self.path.resolve(), "\n".join(lines))
        self.known |= values


def open_table(series: Mapping[str, SeriesSource], name: str, folder: Path, quantity: Quantity) -> Table:
    """The table of one of a case's series."""
    source, beside = series[name], home_of(name, folder) / _BESIDE
    shared = any(set(other.patterns) & set(source.patterns) for key, other in series.items() if key != name)
    if not (shared or beside.exists()) and (path := _own_path(source, folder)) and (table := _plain(path)):
        return table
    if not (table := _plain(beside)):
        raise InputError(f"{beside} is no longer as Headrace wrote it. Delete it, and fetch again")
    if own := _present(source, folder):
        table.known = values_of(read_source(own, folder, quantity).series) | table.known
    return table


def _own_path(source: SeriesSource, folder: Path) -> Path | None:
    first, *more = source.patterns
    path = Path(first).expanduser()
    inside = not path.is_absolute() and ".." not in path.parts
    settings = source.model_dump(exclude_defaults=True).keys()
    plain = not more and glob.escape(first) == first and path.suffix == ".csv" and settings <= _HARMLESS
    return folder / path if inside and plain else None


def _plain(path: Path) -> Table | None:
    if not (text := read_bytes(path).decode(errors="replace").strip() if path.exists() else ""):
        return Table(path, {}, None, {})
    header, *rows = text.splitlines()
    found = [match for row in rows if row and (match := _ROW.fullmatch(row))]
    lines = {match[1]: match[0] for match in found}
    if not _HEADER.fullmatch(header) or len(lines) < len(rows) or len(set(map(is_day, lines))) > 1:
        return None
    return Table(path, {match[1]: float(match[2]) for match in found if match[2]}, header if rows else None, lines)


def _present(source: SeriesSource, folder: Path) -> SeriesSource | None:
    """The source with those of its paths that match a file."""
    found = []
    for pattern in source.patterns:
        try:
            source_files(source.model_copy(update={"file": pattern}), folder)
            found.append(pattern)
        except InputError:
            continue
    return source.model_copy(update={"file": tuple(found)}) if found else None


def read_with_feed(name: str, source: SeriesSource, folder: Path, quantity: Quantity | None) -> Reading:
    """A series from its files, and from its feed where that has a table of its own. The feed's values come first."""
    if source.feed is None:
        return read_source(source, folder, quantity)
    beside, own = home_of(name, folder) / _BESIDE, _present(source, folder)
    if not beside.is_file():
        if own is None:
            raise InputError(f"Nothing has come from its feed to {source.patterns[0]} yet. Run `headrace fetch`.")
        return read_source(source, folder, quantity)
    fetched = read_source(SeriesSource(file=_BESIDE), beside.parent, quantity)
    if own is None:
        return fetched
    given = read_source(source, folder, quantity)
    if is_daily(given.series) != is_daily(fetched.series):
        raise InputError(f"One of its file and {beside} has days, and the other times. Delete the latter, and fetch.")
    kept = given.series[~given.series.index.isin(fetched.series.index)]
    series = pd.concat([kept, fetched.series]).sort_index(kind="stable")
    return replace(given, series=series, parts=[*given.parts, *fetched.parts])

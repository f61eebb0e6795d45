"""Reading one series from a user's files: bytes, then a table, then times, then values."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.errors import InputError
from headrace.series.limits import MAX_ROWS
from headrace.series.reading.formats.detection import documents, read_grids
from headrace.series.reading.formats.grid import Grid, Rows
from headrace.series.reading.publishers.conventions import conventions_of
from headrace.series.reading.publishers.swissgrid import weekly_prices
from headrace.series.reading.tables import vocabulary
from headrace.series.reading.tables.hour_matrix import stack_hours
from headrace.series.reading.tables.layout import NoSeriesError, Table, find_table
from headrace.series.reading.tables.names import listing, setting
from headrace.series.reading.tables.selection import require_one_series, select
from headrace.series.reading.times.intervals import Seconds, describe, disagree, index_of, seconds_of
from headrace.series.reading.times.numeric_dates import spell_dates
from headrace.series.reading.times.row_starts import read_times
from headrace.series.reading.values.conversion import convert
from headrace.series.reading.values.numbers import parse_numbers
from headrace.series.settings import SeriesSource
from headrace.series.sources import source_files

_AREA = re.compile(r"(?i)(?<![a-z\d])(?:(?:NO|SE|DK)\d(?![a-z\d])|(?<=BZN\|)[\w-]+)")


@dataclass(frozen=True)
class Part:
    """What one file gives, and how it was understood."""

    file: str
    column: str
    zone: str | None
    unit: str | None
    areas: frozenset[str]
    daily: bool
    seconds: Seconds
    values: Floats
    lines: Rows
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Reading:
    series: "pd.Series[float]"
    """In time order, without missing values. A time appears twice where the files have it twice."""
    parts: list[Part]

    @property
    def warnings(self) -> list[str]:
        return [f"{Path(part.file).name}: {warning}" for part in self.parts for warning in part.warnings]

    @property
    def understanding(self) -> str:
        """How the files were read, for a person to confirm."""
        ways = [
            f"column {part.column!r}, {part.unit or 'no unit that converts'}, "
            + ("local days" if part.daily else f"times in {part.zone}" if part.zone else "times with their offsets")
            for part in self.parts
        ]
        return "; ".join(list(dict.fromkeys(ways))[:3])

    def record(self, name: str) -> "pd.Series[float]":
        """The series with what `repair` reports of it among its `attrs`: warnings, and where rows first conflict."""
        record = self.series.rename(name)
        if self.warnings:
            record.attrs["warnings"] = self.warnings
        if conflicts := self._conflicts()[:1]:
            record.attrs["conflicts"] = {second: self._sources_of(second) for second in conflicts}
        return record

    def merged(self) -> "pd.Series[float]":
        """The series with each time once. Rows for the same time must agree."""
        if conflicts := self._conflicts():
            more = f" So do {len(conflicts) - 1:,} more rows." if len(conflicts) > 1 else ""
            raise InputError(
                f"Duplicate rows for {describe(conflicts[0], daily=self.parts[0].daily)} conflict: "
                f"{self._sources_of(conflicts[0])}.{more} Remove the wrong ones, or check {setting('timezone')} and "
                f"{setting('column')}."
            )
        return self.series[~self.series.index.duplicated()]

    def _conflicts(self) -> list[int]:
        seconds, values = seconds_of(self.series.index), np.asarray(self.series, dtype=np.float64)
        return list(seconds[1:][(np.diff(seconds) == 0) & disagree(values[1:], values[:-1])].tolist())

    def _sources_of(self, second: int) -> str:
        found = [(part, row) for part in self.parts for row in np.flatnonzero(part.seconds == second)]
        return " and ".join(f"{part.values[row]:.10g} ({part.file}, line {part.lines[row]})" for part, row in found[:4])


def read_series(file: str | Path, **settings: object) -> "pd.Series[float]":
    """One series from a file or a pattern, in Headrace's units. `settings` are the keys of a case's `series.NAME`.

    The index holds the UTC start of each interval, or for daily data naive midnights. Missing values are left out.
    """
    return read_source(SeriesSource.model_validate({"file": str(file), **settings}), Path()).merged()


def read_source(source: SeriesSource, folder: Path, quantity: str | None = None) -> Reading:
    """Read all of a source's files, whose paths are relative to `folder`. They must measure `quantity`, if given."""
    parts, count = [], 0
    for path in source_files(source, folder):
        for name, content in documents(path):
            try:
                parts.append(_read_document(name, content, source, quantity))
            except InputError as error:
                raise InputError(
                    f"{name}{', ' if str(error).startswith(('line ', 'sheet ')) else ': '}{error}"
                ) from None
            if (count := count + len(parts[-1].values)) > MAX_ROWS:
                raise InputError(f"{name}: with it the series passes the limit of {MAX_ROWS:,} rows. Use fewer files.")
    if not count:
        raise InputError(f"{parts[0].file}: column {parts[0].column!r} has no values. Add them, or choose another.")
    parts = [part for part in parts if len(part.values)]
    _require_alike(parts)
    seconds = np.concatenate([part.seconds for part in parts])
    order = np.argsort(seconds, kind="stable")
    values = np.concatenate([part.values for part in parts])[order]
    return Reading(pd.Series(values, index=index_of(seconds[order], daily=parts[0].daily)), parts)


def _require_alike(parts: list[Part]) -> None:
    for fault, kinds in (
        ("One has days and the other times of day", {part.daily: part for part in parts}),
        ("They have different units", {part.unit: part for part in parts if part.unit}),
        ("They are for different areas or stations", {part.areas: part for part in parts if part.areas}),
    ):
        if len(kinds) > 1:
            first, second, *_ = kinds.values()
            raise InputError(f"{first.file} and {second.file} are not one series. {fault}. Narrow `file`.")


def _read_document(name: str, content: bytes, source: SeriesSource, quantity: str | None) -> Part:
    grids = read_grids(content, source.encoding, source.sheet)
    if len(grids) == 1:
        return _read_grid(name, grids[0], source, quantity)
    parts, errors = {}, {}
    for grid in grids:
        try:
            if source.sheet in (None, grid.sheet):
                parts[grid.sheet] = _read_grid(name, grid, source, quantity)
        except NoSeriesError:
            continue
        except InputError as error:
            errors[grid.sheet] = error
    if len(parts) + len(errors) > 1:
        raise InputError(
            f"It has series on the sheets {listing([*parts, *errors])}. Choose one with {setting('sheet')}."
        )
    for sheet, failure in errors.items():
        raise InputError(f"sheet {sheet!r}: {failure}")
    if not parts:
        raise InputError(
            f"None of its sheets {listing(grid.sheet for grid in grids)} has a table of times and numbers."
        )
    return next(iter(parts.values()))


def _read_grid(name: str, grid: Grid, source: SeriesSource, quantity: str | None) -> Part:
    wanted = source.column
    if weekly := weekly_prices(grid, wanted, source.decimal):
        grid, wanted = weekly, None
    table = stack_hours(find_table(spell_dates(grid)))
    usual = conventions_of(column.name for column in table.columns)
    selection = select(table, wanted, quantity, usual)
    if len(selection.rows) < len(table.lines):
        table = table.take(selection.rows)
    column = table.columns[selection.column]
    numbers = parse_numbers(
        column.cells,
        table.placer(column),
        stated=source.decimal,
        usual=table.source.decimal or usual.decimal,
        others=(other.cells for other in table.columns),
        separator=table.source.separator,
    )
    require_one_series(table, selection.labels, ~np.isnan(numbers.values))
    times = read_times(table, numbers.values, source, usual, instants=quantity == "volume")
    require_one_series(table, selection.labels, ~np.isnan(numbers.values), times.seconds)
    converted = convert(table, selection.column, numbers, source, quantity)
    valued = ~np.isnan(converted.values)
    return Part(
        name,
        column.name,
        times.zone,
        converted.unit,
        _areas(table, selection.column),
        times.daily,
        times.seconds[valued],
        converted.values[valued],
        table.lines[valued],
        (*table.warnings, *times.warnings, *converted.warnings),
    )


def _areas(table: Table, chosen: int) -> frozenset[str]:
    """The bidding zone or the station's number, where the file names one, so that a pattern cannot mix them."""
    texts = [table.columns[chosen].name, *(column.name for column in table.columns if column.name.startswith("BZN|"))]
    first = {
        column.key: column.cells[0].as_py() for column in table.columns if vocabulary.IDENTITY.fullmatch(column.key)
    }
    codes = {code.upper() for text in (*texts, *first.values()) for code in _AREA.findall(text)}
    return frozenset(codes | {first[name] for name in ("stationsnummer", "stationid") if name in first})

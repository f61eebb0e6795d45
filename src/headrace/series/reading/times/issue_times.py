"""When each row of a table of forecasts was issued."""

import numpy as np

from headrace.errors import InputError
from headrace.series.reading.formats.grid import Rows
from headrace.series.reading.tables.layout import Column, Table
from headrace.series.reading.tables.names import best_matches, listing, setting
from headrace.series.reading.times.intervals import Seconds
from headrace.series.reading.times.written_dates import is_time, parse_stamps
from headrace.series.reading.times.zones import NO_OFFSET, named_zone, readings
from headrace.series.settings import ReadingSettings


def issue_column(table: Table, name: str) -> Column:
    found = [column for column in table.columns if column.mostly(is_time)]
    _, places = best_matches(name, [column.name for column in found])
    if len(places) != 1 or len(found) < 2:
        raise InputError(
            f"`issued` is {name!r}, and its columns of times are {listing(column.name for column in found)}. It needs "
            "one with the time of issue, which `issued` names, and one with the time that each value is for."
        )
    return found[places[0]]


def issue_times(column: Column, lines: Rows, source: ReadingSettings, zone: str | None) -> Seconds:
    """In UTC. A date alone counts as that day's morning, and a time in doubt as the later one."""
    if not len(lines):
        return np.zeros(0, dtype=np.int64)
    stamps = parse_stamps(column.cells, lambda row: f"line {lines[row]}", stated=source.date_order)
    loose = stamps.offsets == NO_OFFSET
    if not stamps.has_clock or not loose.any():
        return np.where(loose, stamps.wall, stamps.wall - stamps.offsets)
    if not (zone := named_zone(f"{stamps.zone or ''} {column.label}") or source.timezone or zone):
        raise InputError(f"Column {column.name!r} names no time zone. Set {setting('timezone')}.")
    _, late, skipped = readings(stamps.wall, zone)
    if (skipped & loose).any():
        late = np.where(skipped, readings(stamps.wall + 3600, zone)[1], late)
    return np.where(loose, late, stamps.wall - stamps.offsets)

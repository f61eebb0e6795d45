"""When each row of a table begins: which columns tell it, on which clock, and whether the rows are days."""

import re
from dataclasses import dataclass, field

import numpy as np
import pyarrow.compute as pc

from headrace.arrays import Floats
from headrace.errors import InputError
from headrace.series.reading.formats.grid import equals
from headrace.series.reading.publishers.conventions import Conventions
from headrace.series.reading.tables import vocabulary
from headrace.series.reading.tables.layout import Column, Table
from headrace.series.reading.tables.names import best_matches, listing, plain, setting
from headrace.series.reading.times.intervals import DAY, HOUR, Seconds, lengths
from headrace.series.reading.times.time_of_day import counted_through, hour_column, marks_ends, with_hours
from headrace.series.reading.times.written_dates import Stamps, has_clock, has_offset, is_time, parse_stamps
from headrace.series.reading.times.zones import NO_OFFSET, changing_zone, localize, named_zone, winter_offset
from headrace.series.settings import SeriesSource


@dataclass(frozen=True)
class Times:
    seconds: Seconds
    """In UTC, or for days their midnights on a clock without changes."""
    daily: bool
    zone: str | None = None
    """The zone that was used, if the times needed one."""
    warnings: list[str] = field(default_factory=list)


def read_times(table: Table, values: Floats, source: SeriesSource, usual: Conventions, *, instants: bool) -> Times:
    """`instants` says that the values are readings at a moment, such as levels, rather than means of a period."""
    column = _time_column(table, source)
    cells = column.cells
    for other in table.columns:
        if vocabulary.ZONE.fullmatch(other.key) and other.mostly(lambda shape: is_time(f"9999-99-99 99:99 {shape}")):
            cells = pc.utf8_trim_whitespace(pc.binary_join_element_wise(cells, other.cells, " "))
    stamps = parse_stamps(cells, table.placer(column), stated=source.date_order, usual=usual.date_order)
    hours = None if (stamps.wall % DAY).any() else hour_column(table, column)
    if (
        hours is None
        and _are_days(stamps)
        and not (instants and (stamps.wall % DAY).any() and _is_placed(stamps, source))
    ):
        return Times(_days(stamps), daily=True)
    headers = [column.label, hours.label if hours else ""]
    numbers, step = None, HOUR
    if hours:
        stamps, numbers, step = with_hours(table, stamps, hours, values, source)
    zone, warnings = _zone(table, stamps, headers, source, usual)
    if numbers is not None and zone:
        stamps = counted_through(stamps, numbers, step, values, zone)
    seconds, loose = stamps.wall - stamps.offsets, np.flatnonzero(stamps.offsets == NO_OFFSET)
    if zone:
        place = table.placer()
        seconds[loose], more = localize(
            stamps.wall[loose], zone, stamps.folds[loose], values[loose], lambda n: place(loose[n])
        )
        warnings += more
    if hours is None and marks_ends(column, source):
        ends, row = np.unique(seconds[valued := ~np.isnan(values)], return_inverse=True)
        seconds[valued] = (ends - lengths(-ends[::-1], daily=False)[::-1])[row]
    return Times(seconds, False, zone, warnings)


def _time_column(table: Table, source: SeriesSource) -> Column:
    found = [column for column in table.columns if column.mostly(is_time)]
    if source.time_column:
        _, places = best_matches(source.time_column, [column.name for column in found])
        if len(places) != 1:
            raise InputError(f"Set {setting('time_column')} to one of {listing(column.name for column in found)}.")
        return found[places[0]]

    def rank(column: Column) -> tuple[bool, ...]:
        words = plain(column.name)
        return (
            not equals(column.cells, "").any(),
            not vocabulary.SIDE_TIME.search(words),
            not vocabulary.END.search(words),
            any(map(has_clock, column.sample.shapes)),
            column.mostly(has_offset) or named_zone(column.label) == "UTC",
        )

    ranks = [rank(column) for column in found]
    best = [column for column, place in zip(found, ranks, strict=True) if place == max(ranks)]
    if len(best) == 1:
        return best[0]
    # A start and an end, or one time on two clocks, stay close together. Anything else is a choice.
    walls = [parse_stamps(c.cells, table.placer(c), stated=source.date_order, usual="day_first").wall for c in best]
    if any(np.abs(wall - walls[0]).max() > DAY for wall in walls):
        raise InputError(
            f"It has times in {listing(column.name for column in best)}. Choose with {setting('time_column')}."
        )
    return best[int(np.argmin([(wall - walls[0]).sum() for wall in walls]))]


def _are_days(stamps: Stamps) -> bool:
    distinct = np.unique(stamps.wall)
    if not stamps.has_clock or (len(distinct) == 1 and not distinct[0] % DAY and stamps.offsets[0] == NO_OFFSET):
        return True
    return len(distinct) > 1 and bool(np.diff(distinct).min() >= DAY - HOUR)


def _is_placed(stamps: Stamps, source: SeriesSource) -> bool:
    return bool(source.timezone or (stamps.offsets != NO_OFFSET).all())


def _days(stamps: Stamps) -> Seconds:
    """The date as written, except that 21:00 to 23:00 in UTC is a European midnight."""
    clock = stamps.wall % DAY
    midnight = (stamps.offsets == 0) & (clock >= 21 * HOUR) & (clock % HOUR == 0)
    return np.asarray(stamps.wall - clock + DAY * midnight)


def _zone(
    table: Table, stamps: Stamps, headers: list[str], source: SeriesSource, usual: Conventions
) -> tuple[str | None, list[str]]:
    """The zone of the times that carry no offset, if there are any."""
    loose = np.flatnonzero(stamps.offsets == NO_OFFSET)
    if not len(loose):
        return None, []
    # A line such as "Exported 2025-01-31 12:00 UTC" says nothing of the table's clock.
    titles = [line for line in table.preamble if not re.search(r"\d:\d\d(:\d\d)? ?\(?[A-Za-z]", line)]
    named = next(filter(None, map(named_zone, [stamps.zone or "", *headers, *titles])), None)
    stated = source.timezone
    if named and stated and named != "UTC" and winter_offset(named) == winter_offset(stated):
        return stated, []  # It says whether CET or GMT+1 includes summer time.
    if named and (changing := changing_zone(stamps.wall[loose], named)):
        return changing, [
            f"The header names a fixed offset, but the times change with summer time: read as {changing}."
        ]
    if named:
        return named, [f"The file names the zone {named}, which is used instead of {stated}."] * (
            stated not in (None, named)
        )
    if zone := stated or usual.timezone:
        return zone, []
    raise InputError(
        f"{table.placer()(loose[0])}: the time names no time zone, nor does the header. "
        f"Set {setting('timezone')}, for example to Europe/Oslo or UTC."
    )

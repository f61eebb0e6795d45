"""When each row of a table begins: which columns tell it, on which clock, and whether the rows are days."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from headrace.arrays import Floats
from headrace.errors import InputError
from headrace.series.reading.formats.grid import equals
from headrace.series.reading.publishers.conventions import Conventions
from headrace.series.reading.tables import vocabulary
from headrace.series.reading.tables.layout import Column, Table
from headrace.series.reading.tables.names import best_matches, listing, plain, setting
from headrace.series.reading.times.interval_ends import (
    on_the_old_clock,
    question_starts,
    says_ends,
    shows_ends,
    starts_before,
    with_late_midnights,
)
from headrace.series.reading.times.intervals import DAY, HOUR, Seconds, distinct
from headrace.series.reading.times.time_of_day import counted_through, hour_column, with_hours
from headrace.series.reading.times.written_dates import Stamps, has_clock, has_offset, is_time, parse_stamps
from headrace.series.reading.times.zone_columns import with_zone_column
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
    ends: bool = False
    """Whether the file's times marked the ends of their intervals."""


def read_times(
    table: Table,
    values: Floats,
    source: SeriesSource,
    usual: Conventions,
    *,
    instants: bool,
    stamps: Stamps | None = None,
    days: bool = True,
) -> Times:
    """`instants` says that the values are readings at a moment, such as levels, rather than means of a period.

    `stamps` are those of the time column, if they were parsed with the file. Without `days`, a date is its midnight.
    """
    column = _time_column(table, source)
    if stamps is None:
        stamps = parse_stamps(column.cells, table.placer(column), stated=source.date_order, usual=usual.date_order)
    hours = None if (stamps.wall % DAY).any() or stamps.has_hour_24 else hour_column(table, column)
    moments = instants and (stamps.wall % DAY).any() and _is_placed(table, stamps, source)
    if days and hours is None and _are_days(stamps) and not moments:
        said = source.time_marks == "end" if source.time_marks else stamps.has_hour_24 or says_ends(table, column)
        closing = said and stamps.has_clock and not instants  # A day's mean, stamped with the midnight after it.
        return Times(_days(stamps) - DAY * (closing & (stamps.wall % DAY == 0)), daily=True)
    numbers, step, clock = None, HOUR, hours or column
    if hours:
        stamps, numbers, step = with_hours(table, stamps, hours, values, source)
    ends = unsaid = False
    if numbers is None:
        stamps = with_late_midnights(stamps)
        spans = clock.mostly(lambda shape: re.search(r"(^99?|:99) ?[-–] ?99?(:99)?$|9 [-–] 9", shape))
        if source.time_marks:
            ends = source.time_marks == "end"
        elif not instants and not (spans and stamps.offsets[0] == NO_OFFSET):
            ends = says_ends(table, clock) or (not _names_starts(clock) and shows_ends(stamps, clock.name))
            unsaid = not ends and not _names_starts(clock) and stamps.offsets[0] == NO_OFFSET
    stamps = with_zone_column(table, stamps, ends=ends, stated=source.timezone)
    zone, warnings = _zone(table, stamps, [column.label, clock.label], source, usual)
    if unsaid:
        warnings += question_starts(stamps, clock.name, zone or "UTC")
    if numbers is not None and zone:
        stamps = counted_through(stamps, numbers, step, values, zone)
    if moved := bool(ends and zone and on_the_old_clock(stamps.wall, values, zone)):
        stamps = replace(stamps, wall=starts_before(stamps.wall))
    seconds = stamps.wall - stamps.offsets
    if zone:
        place, loose = table.placer(), np.flatnonzero(stamps.offsets == NO_OFFSET)
        rows = slice(None) if len(loose) == len(seconds) else loose
        seconds[rows], more = localize(
            stamps.wall[rows], zone, stamps.folds[rows], values[rows], lambda n: place(loose[n])
        )
        warnings += more
    if ends and not moved and (valued := ~np.isnan(values)).any():
        real = valued | (np.abs(seconds - stamps.wall) <= DAY)  # A row for the skipped hour has no time.
        seconds[real] = starts_before(seconds[real])
    return Times(seconds, False, zone, warnings, ends)


def _names_starts(column: Column) -> bool:
    return vocabulary.START.search(plain(column.label)) is not None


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
    times = distinct(stamps.wall)
    if not stamps.has_clock or (len(times) == 1 and not times[0] % DAY and stamps.offsets[0] == NO_OFFSET):
        return True
    return len(times) > 1 and bool(np.diff(times).min() >= DAY - HOUR)


def _is_placed(table: Table, stamps: Stamps, source: SeriesSource) -> bool:
    return bool(source.timezone or table.source.timezone or (stamps.offsets != NO_OFFSET).all())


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
    if zone := stated or table.source.timezone or usual.timezone:
        return zone, []
    raise InputError(
        f"{table.placer()(loose[0])}: the time names no time zone, nor does the header. "
        f"Set {setting('timezone')}, for example to Europe/Oslo or UTC."
    )

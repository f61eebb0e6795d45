"""Times of day that stand in a column beside the date: clock times, spans of hours, or numbered periods."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from headrace.arrays import Floats
from headrace.errors import InputError
from headrace.series.reading.formats.grid import Cells, Rows
from headrace.series.reading.tables import vocabulary
from headrace.series.reading.tables.layout import Column, Table
from headrace.series.reading.tables.names import key, plain, setting, without_brackets
from headrace.series.reading.times.interval_ends import says_ends
from headrace.series.reading.times.intervals import DAY, HOUR
from headrace.series.reading.times.written_dates import Stamps, is_time, parse_stamps
from headrace.series.reading.times.zones import CENTRAL, readings
from headrace.series.reading.values.numbers import parse_numbers
from headrace.series.settings import ReadingSettings

_SOME_DAY = "1970-01-01 "


def _is_clock(shape: str) -> bool:
    """Whether a cell is a time of day, or a span of hours such as 13 - 14."""
    return re.match(r"(kl\.? ?)?99?[ab]?([:h]99| ?[-–] ?9| ?[ap]m)", shape) is not None and is_time(
        f"9999-99-99 {shape}"
    )


def hour_column(table: Table, dates: Column) -> Column | None:
    found = [
        column
        for column in table.columns
        if column is not dates
        and not vocabulary.SIDE_TIME.search(plain(column.name))
        and (
            column.mostly(_is_clock)
            or (vocabulary.HOUR.fullmatch(key(without_brackets(column.name))) and column.mostly(_starts_as_number))
        )
    ]
    return min(found, key=lambda column: bool(vocabulary.END.search(plain(column.name))), default=None)


def tells_time(column: Column) -> bool:
    """Whether a column beside the dates may give the hour or the zone."""
    named = any(form.fullmatch(key(without_brackets(column.name))) for form in (vocabulary.HOUR, vocabulary.ZONE))
    return named or column.mostly(_is_clock)


def _starts_as_number(shape: str) -> bool:
    return re.match(r"(he? ?)?9", shape) is not None


def with_hours(
    table: Table, days: Stamps, hours: Column, values: Floats, source: ReadingSettings
) -> tuple[Stamps, Rows | None, int]:
    """Dates plus times of day. Numbered periods give their starts, each row's number from 0, and their length."""
    place, cells = table.placer(hours), pc.replace_substring_regex(hours.cells, r"^[hH][eE]? ?", "")
    numbered = hours.mostly(lambda shape: re.fullmatch(r"(he? ?)?9{1,3}[ab]?", shape)) and not _are_fractions(cells)
    folds = np.zeros(len(cells), dtype=np.int64)
    if numbered:
        for fold, letter in enumerate("ab", start=1):
            folds[np.asarray(pc.ends_with(cells, letter, ignore_case=True))] = fold
        numbers = parse_numbers(pc.utf8_rtrim(cells, "abAB"), place).values
        if len(wrong := np.flatnonzero(~(numbers <= 100) | (numbers < 0) | (numbers % 1 != 0))):
            raise InputError(
                f"{place(wrong[0])}: {cells[wrong[0]].as_py()!r} is not the number of an hour. Correct it."
            )
        step = HOUR if numbers.max() <= 25 else HOUR // 2 if numbers.max() in (46, 47, 48, 49, 50) else HOUR // 4
        if hours.key == "settlementperiod" and numbers.max() <= 50:  # Britain's, also of a part of a day.
            step = HOUR // 2
        clock = replace(days, wall=numbers.astype(np.int64) * step)
    else:
        if _are_fractions(cells):
            seconds = (
                np.rint(np.nan_to_num(parse_numbers(cells, place, usual="point").values) * 1440).astype(np.int64) * 60
            )
            cells = pa.array([f"{second // HOUR}:{second % HOUR // 60:02}" for second in seconds.tolist()])
        clock = parse_stamps(pc.binary_join_element_wise(_SOME_DAY, cells, ""), place)
        return replace(clock, wall=days.wall + clock.wall, has_clock=True), None, HOUR
    zone = source.timezone or CENTRAL
    day_length = readings(days.wall[:1] + DAY, zone)[0] - readings(days.wall[:1], zone)[0]
    full = min(int(day_length[0]), DAY) if np.ptp(days.wall) == 0 else DAY  # The day in spring may stand alone.
    from_one = clock.wall.min() > 0 and clock.wall[~np.isnan(values)].max(initial=0) >= full
    ends = source.time_marks == "end" if source.time_marks else from_one or says_ends(table, hours)
    if clock.wall.min() > 0 and not (ends or source.time_marks):
        raise InputError(
            f"Column {hours.name!r} has neither hour 0 nor hour 24, so hour 1 may begin or end at 01:00. "
            f"Set {setting('time_marks')} to start or end."
        )
    within = clock.wall - step * ends
    if within.min() < 0:
        raise InputError(
            f"Column {hours.name!r} has an hour 0, which cannot be an end. Correct {setting('time_marks')}."
        )
    return replace(clock, wall=days.wall + within, folds=folds, has_clock=True), within // step, step


def _are_fractions(cells: Cells) -> bool:
    """A spreadsheet keeps a time of day as a fraction of the day."""
    return bool(pc.any(pc.match_substring_regex(cells, r"^0[.,]\d{3}")).as_py())


def counted_through(stamps: Stamps, numbers: Rows, step: int, values: Floats, zone: str) -> Stamps:
    """On the day of a clock change, periods may be counted to 23 or 25 hours rather than named by the clock."""
    days, day = np.unique(stamps.wall - numbers * step, return_inverse=True)
    midnight = readings(days, zone)[0]
    length = readings(days + DAY, zone)[0] - midnight
    reach = np.zeros(len(days), dtype=np.int64)
    np.maximum.at(reach, day, np.where(np.isnan(values), 0, (numbers + 1) * step))
    has_skipped_hour = np.bincount(day, readings(stamps.wall, zone)[2], len(days)) > 0
    counted = (((length > DAY) & (reach > DAY)) | (has_skipped_hour & (reach <= length)))[day]
    if len(beyond := np.flatnonzero(reach > np.maximum(length, DAY))):
        date = np.datetime64(int(days[beyond[0]]) // DAY, "D")
        raise InputError(f"{date} has more hours than that day has in {zone}. Correct them, or {setting('timezone')}.")
    # The spare column of a table of days and hours must not pass for the next day's first hour.
    placed = counted | (numbers * step >= DAY)
    return replace(stamps, offsets=np.where(placed, (days - midnight)[day], stamps.offsets))

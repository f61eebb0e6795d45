"""Times that mark the end of their interval: how a file shows it, and the starts that they stand for."""

from dataclasses import replace

import numpy as np

from headrace.arrays import Floats
from headrace.errors import InputError
from headrace.series.reading.formats.grid import Mask
from headrace.series.reading.tables import vocabulary
from headrace.series.reading.tables.layout import Column, Table
from headrace.series.reading.tables.names import plain, setting
from headrace.series.reading.times.intervals import DAY, HOUR, Seconds, distinct, lengths
from headrace.series.reading.times.written_dates import Stamps
from headrace.series.reading.times.zones import NO_OFFSET, readings, winter_offset

_IN_DOUBT = f"so its times may mark starts or ends. Set {setting('time_marks')} to start or end."


def says_ends(table: Table, column: Column) -> bool:
    """Whether the header or a title says that times mark ends."""
    words = plain(column.label)
    if vocabulary.START.search(words):
        return False
    return bool(vocabulary.END.search(words)) or any(vocabulary.ENDS_IN_TITLE.search(plain(t)) for t in table.preamble)


def with_late_midnights(stamps: Stamps) -> Stamps:
    """A spreadsheet shows 24:00 as 00:00, so that each day runs from 01:00 to 23:00 and ends with its own midnight."""
    rows = np.flatnonzero(stamps.wall % DAY == 0)
    if not len(rows) or rows[0] == 0 or stamps.offsets[0] != NO_OFFSET:
        return stamps
    back = stamps.wall[rows - 1] - stamps.wall[rows]
    if not ((back >= DAY - HOUR) & (back < DAY)).all():
        return stamps
    wall = stamps.wall.copy()
    wall[rows] += DAY
    return replace(stamps, wall=wall, has_hour_24=True, has_hour_0=False)


def shows_ends(stamps: Stamps, name: str) -> bool:
    """Whether the days run to 24:00."""
    if stamps.has_hour_24 and stamps.has_hour_0:
        raise InputError(f"Column {name!r} has both 00:00 and 24:00, {_IN_DOUBT}")
    return stamps.has_hour_24


def question_starts(stamps: Stamps, name: str, zone: str) -> list[str]:
    """Refuse whole days that begin one step late, since that is how unmarked ends look.

    An hour east of Central Europe the market's own days run from 01:00, so there it is only a warning.
    """
    first, last = int(stamps.wall.min()), int(stamps.wall.max())
    if last % DAY or not 0 < first % DAY <= HOUR or last - first < DAY - 2 * HOUR:
        return []
    if np.diff(distinct(stamps.wall)[:4]).min() != first % DAY:
        return []
    doubt = f"Column {name!r} begins one step after midnight and ends at midnight, {_IN_DOUBT}"
    if first % DAY == HOUR and winter_offset(zone) == 2 * HOUR:
        return [f"{doubt} They were read as starts."]
    raise InputError(doubt)


def starts_before(ends: Seconds) -> Seconds:
    """The start of the interval that each time ends."""
    times = distinct(ends)
    return np.asarray((times - lengths(-times[::-1], daily=False)[::-1])[np.searchsorted(times, ends)])


def on_the_old_clock(wall: Seconds, values: Floats, zone: str) -> bool:
    """Whether the interval before a clock change ends on the clock on which it began, at 02:00 in spring.

    Other files give the moment itself, which is then 03:00. Only one reading leaves no hour skipped or doubled.
    """
    valued: Mask = ~np.isnan(values)

    def faults(times: Seconds) -> int:
        early, late, skipped = readings(times, zone)
        plain_times = times[(early == late) & ~skipped]
        return int(skipped.sum()) + len(plain_times) - len(distinct(plain_times))

    return bool(valued.any()) and faults(starts_before(wall)[valued]) < faults(wall[valued])

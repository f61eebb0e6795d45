"""What adapters share: finding a publisher's header, and writing its rows as a plain table."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from headrace.errors import InputError
from headrace.series.reading.formats.grid import Cells, Decimal, Grid, Rows, cells_of
from headrace.series.reading.tables.names import key
from headrace.series.reading.times.intervals import DAY, HOUR, Seconds
from headrace.series.reading.times.written_dates import parse_stamps
from headrace.series.reading.times.zones import readings

_HEADER_ROWS = 30


def header_with(grid: Grid, *keys: str) -> tuple[int, list[str]] | None:
    """The row that has all these names, as keys, and the keys of all its cells."""
    for number, row in enumerate(grid.rows(0, _HEADER_ROWS)):
        if any(keys[0][:3] in cell.lower() for cell in row) and {*keys} <= {*(found := [*map(key, row)])}:
            return number, found
    return None


def rows_like(cells: Cells, pattern: str) -> Rows:
    """The rows whose cell matches a pattern, whatever its case."""
    return np.flatnonzero(np.asarray(pc.match_substring_regex(cells, pattern, ignore_case=True)))


def text_lines(grid: Grid) -> Cells:
    """Each row as the line that it was, for formats that are no table."""
    return pc.utf8_rtrim(pc.binary_join_element_wise(*grid.columns, grid.separator or ";"), ",;|\t ")


def plain_table(
    grid: Grid, rows: Rows, columns: Mapping[str, Cells | str], decimal: Decimal | None = None, zone: str | None = None
) -> Grid:
    """A header and its columns, each of cells or of one text. Messages name the lines of the grid's `rows`."""
    if not len(rows):
        raise InputError("It has a header but no values. Download it again, for a period that has data.")
    named = [
        pa.concat_arrays([cells_of([name]), pa.repeat(cells, len(rows)) if isinstance(cells, str) else cells])
        for name, cells in columns.items()
    ]
    lines = np.append(0, grid.lines[rows])
    return replace(grid, columns=named, lines=lines, separator="", decimal=decimal or grid.decimal, timezone=zone)


def counted_starts(dates: Cells, numbers: Rows, zone: str, place: Callable[[int], str]) -> Cells:
    """UTC starts of periods that are counted from 1 through each local day: hours, or quarters if more than 25."""
    days, day = np.unique(parse_stamps(dates, place, usual="day_first").wall // DAY * DAY, return_inverse=True)
    most = np.zeros(len(days), dtype=np.int64)
    np.maximum.at(most, day, numbers)
    starts = readings(days, zone)[0][day] + (numbers - 1) * np.where(most > 25, HOUR // 4, HOUR)[day]
    if len(wrong := np.flatnonzero((numbers < 1) | (starts >= readings(days + DAY, zone)[0][day]))):
        raise InputError(f"{place(wrong[0])}: its day has no period {numbers[wrong[0]]}. Download it again.")
    return utc_cells(starts)


def utc_cells(seconds: Seconds) -> Cells:
    return pc.binary_join_element_wise(pa.array(seconds, pa.timestamp("s")).cast(pa.string()), "Z", "")

"""Dates that are written as numbers: spreadsheet serials, 20250131, Unix time, or year, month and day apart."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from headrace.arrays import Floats
from headrace.errors import InputError
from headrace.series.reading.formats.grid import Cells, Grid
from headrace.series.reading.tables import vocabulary
from headrace.series.reading.tables.cell_shapes import shape_of, shaped
from headrace.series.reading.tables.names import key
from headrace.series.reading.times.intervals import DAY
from headrace.series.reading.times.written_dates import is_time

_HEADER_ROWS = 100
_NUMBER = r"^[0-9]{4,14}([.,][0-9]+)?$"
_SERIAL_OF_1970 = 25_569
_SERIALS = (3_654, 73_051)  # 1910 to 2100
_ROUNDING_SECONDS = 5


def spell_dates(grid: Grid) -> Grid:
    """The grid with such dates as ISO text."""
    head = grid.rows(0, _HEADER_ROWS)
    for number, row in enumerate(head):
        keys = [key(cell) for cell in row]
        parts = [
            next((n for n, name in enumerate(keys) if form.fullmatch(name)), None)
            for form in (vocabulary.YEAR, vocabulary.MONTH, vocabulary.DAY)
        ]
        if any(is_time(shape_of(cell)) for below in head[number : number + 3] for cell in below):
            continue
        if None not in parts:
            return _joined(grid, number, [part for part in parts if part is not None])
    texts = [sum(is_time(shape_of(row[n])) for row in head) for n in range(len(grid.columns))]
    columns = list(grid.columns)
    for n, cells in enumerate(grid.columns):
        numeric = np.asarray(pc.match_substring_regex(cells[:_HEADER_ROWS], _NUMBER))
        if not numeric.any() and not texts[n]:
            continue
        first = int((numeric | shaped(cells[:_HEADER_ROWS]).where(is_time)).argmax())
        named = any(vocabulary.TIME.search(key(row[n])) for row in head[max(first - 2, 0) : first])
        # Beside a column of times in text, numbers are values, whatever their name.
        if (texts[n] or max(texts) < numeric.sum()) and (named or n == 0):
            columns[n] = spelled(grid, cells)
    return replace(grid, columns=columns)


def _joined(grid: Grid, header: int, parts: list[int]) -> Grid:
    dates = pc.binary_join_element_wise(*(grid.columns[n][header + 1 :] for n in parts), "-")
    dates = pc.if_else(pc.equal(dates, "--"), "", dates)
    first = pa.concat_arrays([grid.columns[parts[0]][:header], pa.array(["date"]), dates])
    return replace(
        grid, columns=[first if n == parts[0] else c for n, c in enumerate(grid.columns) if n not in parts[1:]]
    )


def spelled(grid: Grid, cells: Cells) -> Cells:
    """A column of the grid with its numeric dates as ISO text."""
    mask = pc.match_substring_regex(cells, _NUMBER)
    given = cells.filter(mask)
    if not len(given):
        return cells
    values: Floats = np.asarray(pc.replace_substring(given, ",", ".").cast(pa.float64()))
    if pc.all(pc.match_substring_regex(given, r"^(19|20)\d\d[01]\d[0-3]\d(\d\d){0,3}$")).as_py():
        padded = pc.utf8_rpad(given, 14, "0")
        text = pc.replace_substring_regex(padded, r"^(....)(..)(..)(..)(..)(..)$", r"\1-\2-\3 \4:\5:\6")
    elif _SERIALS[0] <= values.min() and values.max() < _SERIALS[1]:
        exact = (values - _SERIAL_OF_1970) * DAY
        seconds = np.rint(exact / 60) * 60
        if len(rough := np.flatnonzero(np.abs(exact - seconds) > _ROUNDING_SECONDS)):
            line = grid.lines[np.asarray(mask)][rough[0]]
            raise InputError(
                f"line {line}: {given[rough[0]].as_py()!r} is not a whole minute as a spreadsheet's serial time. "
                "Save the times with five decimals or more, or as dates."
            )
        text = _text(seconds)
    elif values.min() > 1e8 and values.max() < 4e12:
        text = pc.binary_join_element_wise(_text(values / (1000 if values.max() > 1e11 else 1)), "Z", "")
    else:
        return cells
    return pc.replace_with_mask(cells, mask, text)


def _text(seconds: Floats) -> Cells:
    return pa.array(seconds.astype(np.int64), pa.timestamp("s")).cast(pa.string())

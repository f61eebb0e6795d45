"""The capacity auctions of regelleistung.net: a row for each day, direction and block of hours."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from headrace.errors import InputError
from headrace.series.reading.formats.grid import Grid, cell_text, cells_of
from headrace.series.reading.publishers.rewriting import header_with, plain_table, rows_like, utc_cells
from headrace.series.reading.times.intervals import DAY, HOUR
from headrace.series.reading.times.numeric_dates import spell_dates
from headrace.series.reading.times.written_dates import parse_stamps
from headrace.series.reading.times.zones import CENTRAL, readings
from headrace.series.reading.values.numbers import parse_numbers

_BLOCK = r"(?i)^(?P<direction>NEGPOS|POS|NEG)_(?P<first>[01]\d|2[0-3])_(?P<last>[01]\d|2[0-4])$"
_PER_BLOCK = re.compile(r"(?i)\[EUR/MW\]")


def capacity_results(grid: Grid) -> Grid | None:
    """One value for each block, at its start. A price per MW for the whole block becomes one per MW and hour."""
    header = header_with(grid, "datefrom", "product") or header_with(grid, "datefrom", "productname")
    if header is None:
        return None
    (number, keys), grid = header, spell_dates(grid)
    dates, product = (next(n for n, name in enumerate(keys) if name.startswith(w)) for w in ("datefrom", "product"))
    if not len(rows := rows_like(grid.columns[product], _BLOCK)):
        return None
    if len(others := np.setdiff1d(rows_like(grid.columns[dates], r"^\d"), rows)) and others[-1] > number:
        name = grid.columns[product][others[-1]].as_py()
        raise InputError(f"line {grid.lines[others[-1]]}: {name!r} is no block such as POS_00_04. Remove such rows.")

    def place(row: int) -> str:
        return f"line {grid.lines[rows[row]]}"

    cells = [column.take(rows) for column in grid.columns]
    block = pc.extract_regex(cells[product], _BLOCK)
    days = parse_stamps(cells[dates], place).wall // DAY * DAY
    starts, ends = (
        readings(days + HOUR * np.asarray(block.field(edge).cast(pa.int64())), CENTRAL)[0] for edge in ("first", "last")
    )
    columns = {"time": utc_cells(starts), "direction": pc.utf8_upper(block.field("direction"))}
    for n, name in enumerate(grid.rows(number, number + 1)[0]):
        if _PER_BLOCK.search(name):
            whole = parse_numbers(cells[n], place, usual=grid.decimal, others=cells, separator=grid.separator).values
            hourly = (whole * HOUR / np.maximum(ends - starts, HOUR)).round(10).tolist()
            columns[_PER_BLOCK.sub("[(EUR/MW)/h]", name)] = cells_of(map(cell_text, hourly))
        elif name and not keys[n].startswith("date"):
            columns[name] = cells[n]
    return plain_table(grid, rows, columns)

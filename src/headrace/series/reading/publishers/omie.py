"""The day-ahead prices of OMIE, for Spain and Portugal. Periods are counted from 1 on Madrid's clock."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from headrace.errors import InputError
from headrace.series.reading.formats.grid import Grid, cells_of
from headrace.series.reading.publishers.rewriting import counted_starts, plain_table, rows_like
from headrace.series.reading.tables.cell_shapes import shape_of
from headrace.series.reading.times.written_dates import is_time

_ZONE = "Europe/Madrid"
_TITLE_ROWS = 10
_PERIOD = re.compile(r"(?i)(\d{1,3})|H(\d\d?)Q([1-4])")


def marginal_prices(grid: Grid) -> Grid | None:
    """`marginalpdbc`: year, month, day and period, then Portugal's price and Spain's."""
    if len(grid.columns) < 6 or not len(rows_like(grid.columns[0][:_TITLE_ROWS], "^marginalpdbc")):
        return None
    rows = rows_like(grid.columns[0], r"^\d")
    year, month, day, period, portugal, spain = (column.take(rows) for column in grid.columns[:6])

    def place(row: int) -> str:
        return f"line {grid.lines[rows[row]]}"

    if len(wrong := np.setdiff1d(np.arange(len(rows)), rows_like(period, r"^\d{1,3}$"))):
        raise InputError(f"{place(wrong[0])}: {period[wrong[0]].as_py()!r} is not the number of a period. Correct it.")
    dates = pc.binary_join_element_wise(year, month, day, "-")
    starts = counted_starts(dates, np.asarray(period.cast(pa.int64())), _ZONE, place)
    return plain_table(grid, rows, {"time": starts, "PT": portugal, "ES": spain, "unit": "EUR/MWh"})


def daily_report(grid: Grid) -> Grid | None:
    """The delivery day in the title, a column for each period, and a row for each price or volume."""
    titles = rows_like(grid.columns[0][:_TITLE_ROWS], r"^OM(IE|EL)\b.*mercado")
    if not len(titles):
        return None
    title, *below = grid.rows(int(titles[0]), int(titles[0]) + 100)
    days = [cell for cell in title if is_time(shape_of(cell))]
    header = next((n for n, row in enumerate(below) if not row[0] and _PERIOD.fullmatch("".join(row[1:2]))), None)
    if not days or header is None:
        return None
    if len(rows_like(grid.columns[0], r"^OM(IE|EL)\b.*mercado")) > 1:
        raise InputError("It holds several of OMIE's daily reports. Keep each in its own file, and give a pattern.")
    periods = {n: found for n, cell in enumerate(below[header]) if (found := _PERIOD.fullmatch(cell))}
    series = {row[0]: row for row in below[header + 1 :] if row[0] and any(row[1:])}
    periods = {n: found for n, found in periods.items() if any(row[n] for row in series.values())}
    numbers = [int(found[1] or 4 * (int(found[2]) - 1) + int(found[3])) for found in periods.values()]
    rows = np.full(len(numbers), titles[0] + header + 2)
    place = f"line {grid.lines[titles[0]]}"
    starts = counted_starts(
        cells_of(days[-1:] * len(numbers)), np.array(numbers, dtype=np.int64), _ZONE, lambda _: place
    )
    columns = {name: cells_of(row[n] for n in periods) for name, row in series.items()}
    return plain_table(grid, rows, {"time": starts, **columns}, "comma")

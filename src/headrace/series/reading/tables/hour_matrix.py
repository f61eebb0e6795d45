"""A table with a row for each day and a column for each hour, as a table with a row for each hour."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from headrace.series.reading.tables import vocabulary
from headrace.series.reading.tables.layout import Column, Table
from headrace.series.reading.tables.names import plain
from headrace.series.reading.values.numbers import is_number

_HOUR_NAME = re.compile(
    r"(?:hour|he?|time|timme|stunde|heure|h?ora|uur|tunti|kl\.?)? ?"
    r"(\d{1,3}[ab]?|\d\d?:\d\d(?::00)?|[\d:]{1,5} ?[-–] ?[\d:]{1,5})"
)
_FEWEST_HOURS = 23


def stack_hours(table: Table) -> Table:
    """Any other table is returned as it is. Columns of daily means and extremes are left out."""
    hours = [(found[1], column) for column in table.columns if (found := _HOUR_NAME.fullmatch(plain(column.name)))]
    if len(hours) < _FEWEST_HOURS or int(re.split(r"\D", hours[0][0])[0]) > 1:
        return table
    days, width = len(table.lines), len(hours)
    day, hour = np.repeat(np.arange(days), width), np.tile(np.arange(width), days)
    stacked = {id(column) for _, column in hours}
    kept = [
        column
        for column in table.columns
        if id(column) not in stacked
        and not column.blank
        and (vocabulary.IDENTITY.fullmatch(column.key) or not column.mostly(is_number))
    ]
    repeated = replace(table, columns=kept).take(day)
    values = pa.concat_arrays([column.cells for _, column in hours]).take(hour * days + day)
    added = [
        Column("hour", "", pa.array([name for name, _ in hours]).take(hour)),
        Column("value", hours[0][1].detail, values),
    ]
    return replace(repeated, columns=[*repeated.columns, *added])

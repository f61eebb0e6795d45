"""A file as a rectangle of text cells: the one form in which every format reaches the reader."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any, Literal, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from headrace.errors import InputError
from headrace.series.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS

Cells: TypeAlias = Any
"""An Arrow array of strings without nulls."""
Rows: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Decimal: TypeAlias = Literal["point", "comma"]

_CHUNK_ROWS = 2_000
_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


@dataclass(frozen=True)
class Grid:
    columns: list[Cells]
    lines: Rows
    """Each row's line in the file, from 1."""
    separator: str = ""
    decimal: Decimal | None = None
    """The decimal mark, where the format fixes it."""
    sheet: str = ""
    warnings: tuple[str, ...] = ()
    timezone: str | None = None
    """The zone of the format's times, unless the user states another."""

    def rows(self, start: int, stop: int) -> list[list[str]]:
        """A few rows as plain lists."""
        return [list(row) for row in zip(*(column[start:stop].to_pylist() for column in self.columns), strict=True)]

    def filled(self) -> Mask:
        """Which rows have any text."""
        found = np.zeros(len(self.lines), dtype=bool)
        for column in self.columns:
            found |= ~equals(column, "")
        return found


def cells_of(texts: Iterable[str]) -> Cells:
    return pa.array(list(texts), pa.string())


def equals(cells: Cells, text: str) -> Mask:
    return np.asarray(pc.equal(cells, text))


def require_size(rows: int, columns: int) -> None:
    """Refuse a table that is past the limits."""
    for count, limit, what in ((rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns")):
        if count > limit:
            raise InputError(f"It has {count:,} {what} or more, and the limit is {limit:,}. Split it.")
    if rows * columns > MAX_CELLS:
        raise InputError(f"It has {rows * columns:,} cells or more, and the limit is {MAX_CELLS:,}. Split it.")


def require_named(body: Grid, names: Sequence[str]) -> None:
    """Refuse fields past the header's last in a file with commas, since 12,5 would be read as 12."""
    width = max((n + 1 for n, name in enumerate(names) if name), default=len(names))
    for column in body.columns[width:] if body.separator == "," else ():
        if len(rows := np.flatnonzero(~equals(column, ""))):
            raise InputError(
                f"line {body.lines[rows[0]]}: it has more fields than the header, as when commas part both fields and "
                "decimals. Put such numbers in quotes, part the fields with semicolons, or name every column."
            )


def columns_of(rows: Any) -> list[Cells]:
    """The trimmed columns of an Arrow array of lists, with short rows padded."""
    offsets = np.asarray(rows.offsets)
    widths = np.diff(offsets)
    width = int(widths.max(initial=0))
    require_size(len(rows), width)
    cells = pc.utf8_trim_whitespace(rows.values)
    return [cells.take(pa.array(offsets[:-1] + n, mask=widths <= n)).fill_null("") for n in range(width)]


def grid_of(rows: Iterable[Sequence[str]], sheet: str = "") -> Grid:
    """A grid from rows of text. They are packed in chunks, since Python's strings take ten times the room."""
    chunks, count, width, source = [], 0, 0, iter(rows)
    while chunk := list(islice(source, _CHUNK_ROWS)):
        count, width = count + len(chunk), max(width, *map(len, chunk))
        require_size(count, width)
        chunks.append(pa.array(chunk, pa.list_(pa.string())))
    return Grid(columns_of(pa.concat_arrays(chunks)) if chunks else [], np.arange(1, count + 1), sheet=sheet)


def cell_text(value: object) -> str:
    """A typed value of a workbook or of JSON, as text that can be read in only one way."""
    match value:
        case None:
            return ""
        case float():
            text = repr(value).removesuffix(".0")
            return f"{text}0" if _LIKE_THOUSANDS.fullmatch(text) else text
        case datetime():
            # Times that a spreadsheet has added up drift by fractions of a second.
            nudged = value + timedelta(seconds=2)
            moment = nudged.replace(second=0) if nudged.second < 4 else value
            return moment.isoformat(" ", "seconds").removesuffix(" 00:00:00")
        case time():
            return cell_text(datetime.combine(date.min, value) - datetime.combine(date.min, time()))
        case timedelta():
            return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return str(value)

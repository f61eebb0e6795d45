"""Finding the series' table in a grid: below titles and unit rows, above totals and other tables."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from headrace.errors import InputError
from headrace.series.reading.formats.grid import Cells, Grid, Mask, Rows, equals, require_named
from headrace.series.reading.tables import vocabulary
from headrace.series.reading.tables.cell_shapes import Shaped, shape_of, shaped
from headrace.series.reading.tables.names import key, listing
from headrace.series.reading.times.written_dates import is_time
from headrace.series.reading.values.numbers import is_missing, is_number
from headrace.series.reading.values.titles import title_lines
from headrace.series.reading.values.units import Unit, find_unit, is_unit

SAMPLE_ROWS = 2000
_NOTE_ROWS = 10


class NoSeriesError(InputError):
    """A grid without times, such as a workbook's sheet of notes."""


@dataclass(frozen=True)
class Column:
    name: str
    detail: str
    """What other header rows say of it, such as its unit."""
    cells: Cells

    @property
    def label(self) -> str:
        return f"{self.name} {self.detail}".strip()

    @cached_property
    def unit(self) -> Unit | None:
        """The unit that the header rows name. What stands in a row of its own counts as if it stood in brackets."""
        bare = self.detail and not re.search(r"[(\[]", self.detail)
        return find_unit(f"{self.name} ({self.detail})" if bare else self.label)

    @property
    def holds_units(self) -> bool:
        """Whether the cells are units such as l/s, whatever the column is called. A flag such as M is none."""
        if not self.mostly(lambda shape: len(shape) > 2 and not shape[0].isdigit()):
            return False
        return all(is_unit(text) for text in self.sample.cells.unique().to_pylist())

    @cached_property
    def key(self) -> str:
        return key(self.name)

    @cached_property
    def sample(self) -> Shaped:
        """Cells from all along the column, without empty ones."""
        rows = np.flatnonzero(~equals(self.cells, ""))
        return shaped(self.cells.take(rows[:: len(rows) // SAMPLE_ROWS + 1]))

    def mostly(self, test: Callable[[str], object]) -> bool:
        """Whether any value is given, and at least half of them have a shape that passes a test."""
        passed = int(self.sample.where(test).sum())
        return passed > 0 and 2 * passed >= int((~self.sample.where(is_missing)).sum())

    @property
    def blank(self) -> bool:
        return bool(self.sample.where(is_missing).all())


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    preamble: list[str]
    """The lines above the header, the notes below the table, and the sheet's name."""
    source: Grid
    lines: Rows
    warnings: tuple[str, ...] = ()

    def take(self, rows: Rows) -> "Table":
        columns = [replace(column, cells=column.cells.take(rows)) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])

    def placer(self, column: Column | None = None) -> Callable[[int], str]:
        """A function that names a row in messages."""
        suffix = f", column {column.name!r}" if column else ""
        return lambda row: f"line {self.lines[row]}{suffix}"


def find_table(grid: Grid) -> Table:
    """The table whose rows each have a date or time."""
    sample = [shaped(column[:SAMPLE_ROWS]) for column in grid.columns]
    counts = [int(column.where(is_time).sum()) for column in sample]
    if not any(counts):
        first = next((row for row in grid.rows(0, 100) if any(row)), [])
        raise NoSeriesError(
            f"It has no rows with a date or time; it begins with {listing(filter(None, first)) or 'nothing'}. "
            "Give a table with times such as 2025-01-31 13:00 in one column and numbers in another."
        )
    anchor = int(np.argmax(counts))
    timed, filled = shaped(grid.columns[anchor]).where(is_time), grid.filled()
    numbered = np.any([column.where(is_number) for column in sample], axis=0) & timed[:SAMPLE_ROWS]
    start = int(numbered.argmax()) if numbered.any() else int(np.flatnonzero(timed[:SAMPLE_ROWS])[-1])
    others = np.flatnonzero((filled & ~timed)[:start])
    top = int(others[-1]) + 1 if len(others) else 0
    start = top + int(timed[top:].argmax())
    above = grid.rows(0, start)
    if len(others) and _is_data(above[top - 1], anchor):
        raise _stray(grid, top - 1, anchor)
    names, details, preamble = _header(above, len(grid.columns), anchor)
    grid, timed = _fill_dates(grid, anchor, names, start, timed, filled)
    rows, warnings = _body(
        grid, anchor, start, timed, filled, names, [*preamble, *(cell for row in above for cell in row)]
    )
    below = [] if warnings else grid.rows(int(rows[-1]) + 1, int(rows[-1]) + 1 + _NOTE_ROWS)
    notes = [" ; ".join(filter(None, row)) for row in below if not any(is_number(shape_of(cell)) for cell in row)]
    preamble += filter(None, [*notes, grid.sheet])
    whole = rows[-1] - rows[0] + 1 == len(rows)
    kept = [column[rows[0] : rows[-1] + 1] if whole else column.take(rows) for column in grid.columns]
    body = replace(grid, columns=kept, lines=grid.lines[rows])
    if any(names):
        require_named(body, [name or detail for name, detail in zip(names, details, strict=True)])
    columns = [
        Column(name or ("" if any(names) else f"column {number}"), detail, cells)
        for number, (name, detail, cells) in enumerate(zip(names, details, body.columns, strict=True), start=1)
    ]
    return Table(columns, preamble, replace(body, columns=[]), body.lines, (*grid.warnings, *warnings))


def _is_data(row: list[str], anchor: int) -> bool:
    """Whether a row without a valid time is meant as data."""
    return re.match(r"9+[-/.:]9|9{4}", shape_of(row[anchor])) is not None and any(
        is_number(shape_of(cell)) for n, cell in enumerate(row) if n != anchor
    )


def _stray(grid: Grid, row: int, anchor: int) -> InputError:
    text = grid.columns[anchor][row].as_py()[:60]
    cause = f"{text!r} is not a date or time" if text else "the time is missing"
    return InputError(f"line {grid.lines[row]}: {cause}. Write it as in the other rows, or remove the row.")


def _header(above: list[list[str]], width: int, anchor: int) -> tuple[list[str], list[str], list[str]]:
    """Each column's name and detail, and the lines above them."""
    rows = [row for row in above if any(row)]
    names, details = [""] * width, [""] * width
    if len(rows) > 1 and _is_unit_row(rows[-1], rows[-2], anchor):
        details = _marked_as_units(rows.pop(), anchor)
    if rows and (sum(map(bool, rows[-1])) > 1 or not rows[-1][anchor]):
        names = [" ".join(name.split()) for name in rows.pop()]
        names[0] = names[0].lstrip("# ")
    given = [name for name in names if name]
    if rows and any(rows[-1][1:]) and (len(set(given)) < len(given) or not rows[-1][anchor]):
        group = ""
        for n, cell in enumerate(rows.pop()):
            group = cell or group
            if given.count(names[n]) > 1:
                names[n] = f"{group} {names[n]}".strip()
            else:
                details[n] = f"{details[n]} {group}".strip()
    for row in rows:
        if vocabulary.UNIT.fullmatch(key(row[0])) and sum(map(bool, row)) > 2:  # A unit for each column.
            details = [f"{old} {new}".strip() for old, new in zip(details, _marked_as_units(row, 0), strict=True)]
    return names, details, title_lines(rows)


def _marked_as_units(row: list[str], anchor: int) -> list[str]:
    """In a row that is headed `Unit`, every cell is one."""
    headed = vocabulary.UNIT.fullmatch(key(row[anchor]))
    return [f"[{cell}]" if headed and n != anchor and cell.strip("-") else cell for n, cell in enumerate(row)]


def _is_unit_row(row: list[str], before: list[str], anchor: int) -> bool:
    if sum(map(bool, before)) < 2 and (before[anchor] or row[anchor]):
        return False
    no_name = re.fullmatch(r"|[dmyjtah]{6,}\w*", key(row[anchor])) or vocabulary.UNIT.fullmatch(key(row[anchor]))
    if no_name and (vocabulary.TIME.search(key(before[anchor])) or (row[anchor] and all(before[:2]))):
        return True
    cells = [cell for n, cell in enumerate(row) if cell.strip("-") and n != anchor]
    named_time = vocabulary.TIME.search(key(row[anchor])) and not vocabulary.TIME.search(key(before[anchor]))
    bracketed = all(re.fullmatch(r"[(\[].*[)\]]", cell) for cell in cells)
    return not named_time and (bracketed or any(map(is_unit, cells)) or all(key(c) in ("unit", "units") for c in cells))


def _fill_dates(grid: Grid, anchor: int, names: list[str], start: int, timed: Mask, filled: Mask) -> tuple[Grid, Mask]:
    """A date that stands only beside its day's first hour holds for the rows below."""
    hours = [n for n, name in enumerate(names) if n != anchor and vocabulary.HOUR.fullmatch(key(name))]
    if not hours:
        return grid, timed
    bare = filled & equals(grid.columns[anchor], "") & shaped(grid.columns[hours[0]]).where(lambda s: s[:1] == "9")
    bare[:start] = False
    if bare.sum() < timed.sum():
        return grid, timed
    source = np.maximum.accumulate(np.where(bare, 0, np.arange(len(bare))))
    columns = [column.take(pa.array(source)) if n == anchor else column for n, column in enumerate(grid.columns)]
    return replace(grid, columns=columns), timed[source]


def _body(
    grid: Grid, anchor: int, start: int, timed: Mask, filled: Mask, names: list[str], preamble: list[str]
) -> tuple[Rows, list[str]]:
    """The table's rows. Between them may stand comments, or the header again where downloads were joined."""
    rows = start + np.flatnonzero(timed[start:])
    strays = start + np.flatnonzero((filled & ~timed)[start:])
    strays = strays[~shaped(grid.columns[0].take(strays)).where(lambda shape: shape[:1] == "#") | (strays > rows[-1])]
    following = np.searchsorted(rows, strays)
    for block in np.split(strays, np.flatnonzero(np.diff(following)) + 1) if len(strays) else ():
        first, after = int(block[0]), int(np.searchsorted(rows, block[0]))
        texts = [row for row in grid.rows(first, min(int(block[-1]) + 1, first + 100)) if any(row)]
        if _is_data(texts[0], anchor):
            raise _stray(grid, first, anchor)
        if after == len(rows):
            break
        if any([key(cell) for cell in row] == [key(name) for name in names] for row in texts):
            require_same_units([cell for row in texts for cell in row], preamble, int(grid.lines[first]))
        elif first > rows[after - 1] + 1 and not any(is_number(shape_of(cell)) for cell in texts[-1]):
            return rows[:after], [f"Another table begins on line {grid.lines[first]}, and was not read."]
        else:
            raise _stray(grid, first, anchor)
    return rows, []


def require_same_units(again: list[str], first: list[str], line: int) -> None:
    """Refuse a repeated header or title that names another unit than the first."""
    known = {find_unit(cell) for text in first for cell in (text, *text.split(" ; "))}
    for text in again:
        if (unit := find_unit(text)) and unit not in known and not unit.tentative:
            raise InputError(
                f"line {line}: the table goes on in another currency or unit, {text[:60]!r}. Keep the parts in "
                "separate files."
            )

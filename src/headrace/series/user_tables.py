"""Users' small tables that are not series, such as quotes and positions, in any format and dialect of the reader."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from headrace.arrays import Floats
from headrace.errors import InputError
from headrace.series.reading.formats.detection import documents, read_grids
from headrace.series.reading.formats.grid import Cells, Decimal, Grid, equals, require_named
from headrace.series.reading.tables import vocabulary
from headrace.series.reading.tables.names import best_matches, key, listing
from headrace.series.reading.times.intervals import DAY
from headrace.series.reading.times.written_dates import DateOrder, parse_stamps
from headrace.series.reading.values.numbers import parse_numbers
from headrace.series.reading.values.units import find_unit, is_unit

_HEADER_ROWS = 50


@dataclass(frozen=True)
class UserTable:
    """The rows below the header, without empty ones. Columns go by the names that were asked for."""

    path: Path
    columns: dict[str, Cells]
    headers: dict[str, str]
    """Each column's name as the file spells it, with its unit."""
    grid: Grid
    """All the columns of those rows."""
    currencies: tuple[str, ...]
    """The entries of any column of units or currencies."""

    def __len__(self) -> int:
        return len(self.grid.lines)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def place(self, row: int, name: str | None = None) -> str:
        """The file, line and column, to begin a message with."""
        return f"{self.path}, line {self.grid.lines[row]}" + (f", column {self.headers[name]!r}" if name else "")

    def texts(self, name: str) -> list[str]:
        return list(self.columns[name].to_pylist())

    def numbers(self, name: str, *, decimal: Decimal | None = None, allow_missing: bool = False) -> Floats:
        """A column's numbers, with NaN for missing ones if those are allowed. No currency but EUR is accepted."""
        grid = self.grid
        numbers = parse_numbers(
            self.columns[name],
            lambda row: self.place(row, name),
            stated=decimal,
            usual=grid.decimal,
            others=grid.columns,
            separator=grid.separator,
        )
        beside = numbers.units.unique().to_pylist() if numbers.units else ()
        for text in (self.headers[name], *beside, *self.currencies):
            if (unit := find_unit(text)) and unit.currency not in (None, "EUR"):
                raise InputError(
                    f"{self.path}, column {self.headers[name]!r}: it is in {unit.currency}. Give it in EUR."
                )
        if not allow_missing and len(missing := np.flatnonzero(np.isnan(numbers.values))):
            raise InputError(f"{self.place(missing[0], name)}: the number is missing. Add it, or remove the row.")
        return numbers.values

    def days(self, name: str, *, date_order: DateOrder | None = None) -> list[date | None]:
        """A column's dates as they are written, with None for an empty cell."""
        rows = np.flatnonzero(~equals(self.columns[name], ""))
        days: list[date | None] = [None] * len(self)
        if len(rows):
            stamps = parse_stamps(self.columns[name].take(rows), lambda n: self.place(rows[n], name), stated=date_order)
            for row, wall in zip(rows, stamps.wall.tolist(), strict=True):
                days[row] = date(1970, 1, 1) + timedelta(wall // DAY)
        return days


def read_user_table(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    aliases: Mapping[str, Sequence[str]] | None = None,
) -> UserTable:
    """Find the header that has the required columns, below any titles and on any sheet.

    Case, punctuation and a unit in brackets do not count in a name, and `aliases` lists other names for a column.
    """
    spellings = {name: (name, *(aliases or {}).get(name, ())) for name in (*required, *optional)}
    tables, seen = [], []
    for name, content in documents(path):
        try:
            grids = read_grids(content)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        for grid in grids:
            for number, row in enumerate(grid.rows(0, _HEADER_ROWS)):
                places = _places(row, spellings)
                seen.append((len(places), sum(map(bool, row)), -number, row))
                if places and all(name in places for name in required):
                    tables.append(_below(path, grid, number, places))
                    break
    if not tables:
        names = listing(filter(None, max(seen)[-1])) if seen else "none"
        raise InputError(f"{path} needs a header with the columns {', '.join(required)}. Its columns are {names}.")
    if len(tables) > 1:
        raise InputError(f"{path} has {len(tables)} tables with the columns {', '.join(required)}. Keep one.")
    return tables[0]


def _places(row: list[str], spellings: Mapping[str, Sequence[str]]) -> dict[str, list[int]]:
    places = {}
    for name, names in spellings.items():
        found = (best_matches(spelling, row) for spelling in names)
        if columns := next((columns for closeness, columns in found if closeness >= 2), None):
            places[name] = columns
    return places


def _below(path: Path, grid: Grid, header: int, places: Mapping[str, list[int]]) -> UserTable:
    names, *after = grid.rows(header, header + 2)
    for name, columns in places.items():
        if len(columns) > 1:
            raise InputError(
                f"{path} has {len(columns)} columns for {name}: {listing(names[n] for n in columns)}. Keep one."
            )
    if after and any(after[0]) and all(is_unit(cell) for cell in after[0] if cell):
        names, header = [f"{name} {unit}".strip() for name, unit in zip(names, after[0], strict=True)], header + 1
    rows = np.flatnonzero(grid.filled())
    rows = rows[rows > header]
    rows = rows[np.array([not text.startswith("#") for text in grid.columns[0].take(rows).to_pylist()], dtype=bool)]
    body = Grid([column.take(rows) for column in grid.columns], grid.lines[rows], grid.separator, grid.decimal)
    try:
        require_named(body, names)
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    cells = {name: body.columns[n] for name, (n,) in places.items()}
    units = [body.columns[n] for n, name in enumerate(names) if vocabulary.UNIT.fullmatch(key(name))]
    currencies = tuple(text for column in units for text in column.unique().to_pylist())
    return UserTable(path, cells, {name: names[n] for name, (n,) in places.items()}, body, currencies)

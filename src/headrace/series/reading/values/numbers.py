"""Numbers as people write them: with either decimal mark, thousands marks, or a unit beside them."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from headrace.arrays import Floats
from headrace.errors import InputError
from headrace.series.reading.formats.grid import Cells, Decimal, Rows
from headrace.series.reading.tables.cell_shapes import Shaped, shaped
from headrace.series.reading.tables.names import setting
from headrace.series.reading.values.units import is_unit

_MISSING = re.compile(
    r"[-–—−.?*]*|n[/.]?[ae]\.?|nan|nat|null|none|missing|<na>|#n/?[av]|#i/t|k\.a\.|n\.?d\.?|l[üu]e?cke|mangler|saknas|manquant|puuttuu"
)
_NUMBER = re.compile(
    r"(?P<before>[€£$]|[a-z]{2,3}\.? )? ?'?"
    r"(?P<body>[-+−–]? ?(?:9{1,3}(?P<group>[ '\u2019.,])999(?:(?P=group)999)*|9*)"
    r"(?:(?P<mark>[.,])9*)?(?P<power>e[-+]?9+)?)"
    r" ?(?P<after>[^-\d.,:/ ].*)?"
)
_MARKS: dict[str, Decimal] = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}


@dataclass(frozen=True)
class Numbers:
    values: Floats
    """NaN where a cell is empty or says that the value is missing."""
    units: Cells | None
    """The unit written beside each number, if any is."""


@dataclass(frozen=True)
class _Form:
    body: tuple[int, int]
    unit: tuple[int, int] | None
    mark: str
    """The decimal mark that the shape shows, if any."""
    doubtful: bool
    """Whether that mark could as well part thousands, as in 1.234."""


@lru_cache(maxsize=4096)
def _form(shape: str) -> _Form | None:
    found = _NUMBER.fullmatch(shape)
    if not found or "9" not in found["body"].split("e")[0] or (found["mark"] and found["mark"] == found["group"]):
        return None
    sides = [side for side in ("before", "after") if found[side]]
    if sides and not is_unit("".join(found[side] for side in sides).replace("m9", "m3")):
        return None
    mark, group = found["mark"] or "", found["group"]
    single = not mark and group in _OTHER and found["body"].count(group) == 1
    if not mark and group in _OTHER:
        mark = group if single else _OTHER[group]
    if len(sides) > 1:
        return None
    return _Form(found.span("body"), found.span(sides[0]) if sides else None, mark, single and not found["power"])


def is_number(shape: str) -> bool:
    return _form(shape) is not None or re.fullmatch(r"\(9[9., ]*\)|9[9., ]*9-", shape) is not None


def is_missing(shape: str) -> bool:
    return _MISSING.fullmatch(shape) is not None


def parse_numbers(
    cells: Cells,
    place: Callable[[int], str],
    *,
    stated: Decimal | None = None,
    usual: Decimal | None = None,
    others: Iterable[Cells] = (),
    separator: str = "",
    accounting: bool = False,
) -> Numbers:
    """Read a column. `place` names a row in messages.

    What 1.234 means is settled by the `stated` mark, the column's other cells, the `others` columns, or the mark that
    is `usual` for the format, in that order. A point between commas that part fields is a decimal point.
    With `accounting`, (12.5) and 12.5- are negative. Among gauge readings they would mark an estimate.
    """
    column = shaped(cells)
    if accounting and any(shape.endswith(("9)", "9-")) for shape in column.shapes):
        column = shaped(pc.replace_substring_regex(cells, r"^(?:\((\d[^()]*)\)|(\d.*\d|\d)-)$", r"-\1\2"))
    values, units = np.full(len(cells), np.nan), np.zeros(len(cells), dtype=np.int64)
    spellings, settled = [""], ""
    for shape, rows in column.groups():
        if is_missing(shape):
            continue
        if (form := _form(shape)) is None:
            raise InputError(
                f"{place(rows[0])}: {cells[rows[0]].as_py()[:60]!r} is not a number. Correct it, or leave it empty."
            )
        text = column.cells.take(rows)
        body = pc.utf8_slice_codeunits(text, *form.body)
        mark = form.mark
        if form.doubtful and not _shows_its_mark(body):
            if not settled:
                decimal = (
                    _settle(column, stated, others) or usual or ("point" if (separator, mark) == (",", ".") else None)
                )
                settled = {"point": ".", "comma": ",", None: ""}[decimal]
            if not settled:
                raise _ambiguous(place(rows[0]), cells[rows[0]].as_py())
            mark = settled
        values[rows] = _floats(body, shape, mark or ".")
        if form.unit:
            units[rows] = len(spellings)
            spellings.append(text[0].as_py()[slice(*form.unit)])
    if len(endless := np.flatnonzero(np.isinf(values))):
        raise InputError(f"{place(endless[0])}: {cells[endless[0]].as_py()!r} is too large a number. Correct it.")
    return Numbers(values, pa.array(spellings).take(units) if len(spellings) > 1 else None)


def _floats(body: Cells, shape: str, mark: str) -> Floats:
    for old, new in ((_OTHER[mark], ""), (",", "."), (" ", ""), ("'", ""), ("\u2019", ""), ("−", "-"), ("–", "-")):
        if old in shape:
            body = pc.replace_substring(body, old, new)
    return np.asarray(body.cast(pa.float64()))


def _shows_its_mark(bodies: Cells) -> bool:
    """No one writes thousands as 0.390."""
    return bool(pc.any(pc.match_substring_regex(bodies, r"^[^0-9]*0")).as_py())


def _marks_shown(column: Shaped) -> dict[Decimal, Rows]:
    """The decimal marks that a column's cells prove, each with rows that prove it."""
    shown = {}
    for shape, rows in column.groups():
        form = _form(shape)
        if form and form.mark and (not form.doubtful or _shows_its_mark(column.cells.take(rows))):
            shown[_MARKS[form.mark]] = rows
    return shown


def _settle(column: Shaped, stated: Decimal | None, others: Iterable[Cells]) -> Decimal | None:
    shown = _marks_shown(column)
    if stated and shown and stated not in shown:
        example = column.cells[next(iter(shown.values()))[0]].as_py()
        raise InputError(f"{setting('decimal')} is {stated}, but the file has numbers such as {example}. Correct it.")
    if stated:
        return stated
    if len(shown) > 1:
        first, second = (column.cells[rows[0]].as_py() for rows in shown.values())
        raise InputError(
            f"It mixes decimal marks, as in {first} and {second}, so numbers such as 1.234 are ambiguous. Use one "
            f"mark, or set {setting('decimal')} to point or comma."
        )
    marks = set(shown) or {mark for cells in others for mark in _marks_shown(shaped(cells[:1000]))}
    return marks.pop() if len(marks) == 1 else None


def _ambiguous(place: str, text: str) -> InputError:
    return InputError(
        f"{place}: {text!r} is ambiguous, since its mark may part decimals or thousands and no other cell shows which. "
        f"Set {setting('decimal')} to point or comma."
    )

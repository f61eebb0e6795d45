"""The unit that the lines above a table give it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from headrace.series.reading.tables import vocabulary
from headrace.series.reading.tables.names import key
from headrace.series.reading.values.phrases import phrases
from headrace.series.reading.values.units import OWN_UNITS, UNKNOWN, Unit, agreed, find_unit, unit_of

_NO_UNIT = re.compile(r"[-–—.?*]*|n/?a|none|null|nan", re.IGNORECASE)
_BESIDE_THE_POINT = ("catchment area", "temperature")


def title_lines(rows: Sequence[Sequence[str]]) -> list[str]:
    """Each row as a line. A unit that stands below its heading, as SMHI writes it, gets a line of its own."""
    lines = [" ; ".join(filter(None, row)) for row in rows]
    for row, below in pairwise(rows):
        for n, cell in enumerate(row):
            beside = row[n + 1] if n + 1 < len(row) else ""
            if vocabulary.UNIT.fullmatch(key(cell)) and below[n] and n and not find_unit(beside):
                lines.append(f"{cell}: {below[n]}")
    return lines


def cell_unit(text: str) -> Unit | None:
    """The unit in a cell that is there to give one."""
    return None if _NO_UNIT.fullmatch(text.strip()) else find_unit(text) or Unit(UNKNOWN, text=text, tentative=True)


def title_unit(lines: Sequence[str], quantity: str | None) -> Unit | None:
    """What lines such as `Unit: l/s` say, or else what the others say that may bear on the `quantity`."""
    stated: list[Unit] = []
    for line in lines:
        for heading, text in re.findall(r"(?:^|(?<=[;,]))[#\s]*([^:;,=]+)(?=[:;=][\s:;=]*([^;]+))", line):
            if vocabulary.UNIT.fullmatch(key(heading)) and not vocabulary.UNIT.fullmatch(key(text)):
                stated += filter(None, [cell_unit(text.strip())])
    if any(unit.quantity not in (None, UNKNOWN) for unit in stated):
        return agreed(unit for unit in stated if not unit.tentative)
    found = [unit for unit in stated if unit.quantity is None]
    for line in lines:
        for phrase in phrases(line):
            if phrase.tentative and (phrase.expression is None or phrase.amount):
                continue
            if phrase.amount and not re.match(r"money|.*/|.*m3", phrase.expression or ""):
                continue
            unit = unit_of(phrase, line)
            if phrase.amount:  # A minimum flow in l/s, or a rate of exchange, need not be in the table's unit.
                unit = replace(unit, quantity=unit.quantity if unit.factor == 1 else UNKNOWN, tentative=True)
            found += [unit] * (unit.quantity not in _BESIDE_THE_POINT)
    if quantity:
        fitting = [unit for unit in found if _may_be_meant(unit, quantity)]
        found = fitting or [unit for unit in found if unit.quantity in OWN_UNITS and unit.quantity != "power"]
    found = [unit for unit in found if not unit.tentative] or found
    return agreed(found or stated)


def _may_be_meant(unit: Unit, quantity: str) -> bool:
    """Whether a unit could be taken for that of the quantity. A title's other units belong to other columns."""
    if unit.quantity == UNKNOWN:
        return True
    if "price" in quantity:
        return unit.is_money
    if quantity == "power":
        return unit.quantity in ("power", "energy")
    others = ("power", "flow") if quantity != "flow" else ("power", "volume")
    return not unit.is_money and unit.quantity not in others

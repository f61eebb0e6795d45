"""A column's numbers in Headrace's units, from whatever the setting, the rows, the header or a title say of theirs."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from headrace.arrays import Floats
from headrace.errors import InputError
from headrace.series.reading.formats.grid import Cells
from headrace.series.reading.tables import vocabulary
from headrace.series.reading.tables.layout import Table
from headrace.series.reading.tables.names import setting
from headrace.series.reading.values.numbers import Numbers
from headrace.series.reading.values.units import OWN_UNITS, Unit, find_unit
from headrace.series.settings import SeriesSource

_MISSING_CODES = (-9999, -9999.9, -9999.99, -99999, -999999)
_MISSING_WATER_CODES = (-99, -99.9, -999, -999.9, -999.99)
_MOST_UNITS = 20
_EXAMPLES = {
    "price": "EUR/MWh or NOK/kWh",
    "reserve price": "EUR/MW/h or CHF/MW/week",
    "flow": "m3/s, l/s or Mm3/day",
    "volume": "Mm3 or 1000 m3",
    "power": "MW or kW",
}


@dataclass(frozen=True)
class Converted:
    values: Floats
    unit: str | None
    """The unit that the values now have, if it is known."""
    warnings: list[str]


def convert(table: Table, column: int, numbers: Numbers, source: SeriesSource, quantity: str | None) -> Converted:
    """Without a `quantity`, whatever the file measures is accepted."""
    stated = find_unit(source.unit) if source.unit else None
    if source.unit and (stated is None or stated.quantity not in (None, *OWN_UNITS)):
        examples = _EXAMPLES.get(quantity or "") or ", ".join(_EXAMPLES.values())
        raise InputError(
            f"{setting('unit')} is {source.unit!r}, which cannot be converted. Use one such as {examples}."
        )
    titles = {unit for line in table.preamble if (unit := find_unit(line)) and unit.quantity in (None, *OWN_UNITS)}
    titles = {unit for unit in titles if unit.quantity != "power" or quantity == "power"}  # As a plant's rating.
    header = _merged(find_unit(table.columns[column].label), next(iter(titles)) if len(titles) == 1 else None)
    if (
        header is None
        and len(titles) > 1
        and not stated
        and not any(vocabulary.UNIT.fullmatch(c.key) for c in table.columns)
    ):
        raise InputError(f"Its titles name several units, and its header none. Set {setting('unit')}.")
    values, coded = numbers.values.copy(), _row_units(table, column, numbers).dictionary_encode()
    shown, warnings = None, []
    for code, text in enumerate(coded.dictionary.to_pylist()):
        rows = np.flatnonzero((np.asarray(coded.indices) == code) & ~np.isnan(values))
        if not len(rows):
            continue
        if code > _MOST_UNITS:
            raise InputError(f"line {table.lines[rows[0]]}: its rows name too many different units. Correct them.")
        written = _merged(find_unit(text), header)
        if stated and written:
            warnings += _disagreement(stated, written, source)
        unit = _merged(stated, written) or Unit(quantity)
        kind = unit.quantity or (quantity if quantity == "reserve price" or not unit.currency else "price")
        if quantity and kind != quantity and (quantity, kind) != ("reserve price", "price"):
            raise InputError(
                f"Its unit is that of a {kind}, but a {quantity} is needed. Choose another {setting('column')}, or if "
                f"the file is mistaken set {setting('unit')}, to one such as {_EXAMPLES[quantity]}."
            )
        codes = _MISSING_CODES + _MISSING_WATER_CODES * (kind in ("flow", "volume"))
        values[rows[np.isin(values[rows], codes)]] = np.nan
        shown = OWN_UNITS.get(quantity or kind or "")
        rate = (source.eur_rate or 1.0) if unit.currency != "EUR" and kind not in ("flow", "volume", "power") else 1.0
        if unit.currency not in (None, "EUR") and not source.eur_rate:
            remedy = f"Set {setting('eur_rate')} to the euros in one {unit.currency}"
            if quantity or kind != "reserve price":
                raise InputError(f"Its prices are in {unit.currency}, not EUR. {remedy}, or use a file in EUR.")
            shown = f"{unit.currency}/MW/h"
            warnings.append(f"The values are in {shown}, not EUR. {remedy} to use them in a case.")
        if unit.factor * rate != 1:
            values[rows] = np.round(values[rows] * (unit.factor * rate), 10)
    return Converted(values, shown, list(dict.fromkeys(warnings)))


def _merged(first: Unit | None, second: Unit | None) -> Unit | None:
    """The first unit, completed by the second where it names only a currency, or only what it is per."""
    if first is None or second is None:
        return first or second
    if first.quantity is None and second.quantity and "price" in second.quantity:
        factor = second.factor / second.subunit * first.subunit
        return (
            Unit(second.quantity, factor, first.currency, first.subunit)
            if first.currency != second.currency
            else second
        )
    if first.currency is None and first.quantity and "price" in first.quantity:
        return Unit(first.quantity, first.factor * second.subunit, second.currency, second.subunit)
    return first


def _disagreement(stated: Unit, written: Unit, source: SeriesSource) -> list[str]:
    if stated.currency == "EUR" and written.currency not in (None, "EUR"):
        raise InputError(
            f"Its prices are in {written.currency}, but {setting('unit')} is {source.unit!r}. Remove that, and set "
            f"{setting('eur_rate')} to the euros in one {written.currency}."
        )
    differs = written.quantity in OWN_UNITS and stated.quantity and not np.isclose(stated.factor, written.factor)
    differs = differs or (stated.currency and written.currency not in (None, "kroner", stated.currency))
    return [f"The file names another unit than {source.unit}, which is used since it is stated."] if differs else []


def _row_units(table: Table, column: int, numbers: Numbers) -> Cells:
    """What each row says of its unit: beside the number, or in columns of units and currencies."""
    found = [n for n, other in enumerate(table.columns) if n != column and vocabulary.UNIT.fullmatch(other.key)]
    if len({table.columns[n].key for n in found}) < len(found):  # Each column of numbers has its own.
        found = [n for n in found if n == column + 1]
    parts = [table.columns[n].cells for n in found] + ([] if numbers.units is None else [numbers.units])
    return pc.binary_join_element_wise(*parts, " ") if parts else pa.repeat("", len(numbers.values))

"""The user's tables of quotes and of open positions, as they were known before the delivery day."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TypeVar, get_args

import numpy as np

from headrace.arrays import Floats
from headrace.errors import InputError
from headrace.futures.positions import Position
from headrace.futures.products import LISTED_DAYS, Load, Period, Product, parse_product
from headrace.futures.settings import FuturesSettings
from headrace.futures.smoothing import Quote
from headrace.series.user_tables import UserTable, read_user_table

STALE_DAYS = 7
"""A long weekend must pass."""

_ALIASES = {
    "product": ("contract", "delivery", "delivery period"),
    "load": ("profile", "load profile", "load type"),
    "price_eur_mwh": ("price", "settlement price", "settlement"),
    "volume_mw": ("volume", "quantity", "mw"),
    "trade_date": ("date", "trading day", "trading date"),
    "side": ("buy/sell", "direction"),
}
_LOADS: dict[str, Load] = {"base": "base", "baseload": "base", "peak": "peak", "peakload": "peak"}
_PERIODS: dict[str, Period] = {period: period for period in get_args(Period)}
_SIDES = {"sell": 1, "sold": 1, "short": 1, "buy": -1, "bought": -1, "long": -1}

Meaning = TypeVar("Meaning")


def read_quotes(path: Path, day: date, futures: FuturesSettings) -> tuple[list[Quote], list[str]]:
    """Quotes in EUR/MWh, and warnings. Where they are dated, those of the last trade date before `day`."""
    table = read_user_table(path, ("product", "load", "price_eur_mwh"), ("period", "trade_date"), _ALIASES)
    prices, traded = _prices(table, futures), _trade_dates(table, futures)
    rows, blank = np.flatnonzero(~np.isnan(prices)).tolist(), np.flatnonzero(np.isnan(prices)).tolist()
    if not rows:
        raise InputError(f"{path} has no prices. Add a row for each quote, or remove futures.quotes_file.")
    if traded:
        last = max((traded[row] for row in rows if traded[row] < day), default=None)
        if last is None or (day - last).days > STALE_DAYS:
            found = f"the last are from {last}" if last else "all are later"
            raise InputError(f"{path} has no quotes from the {STALE_DAYS} days before {day}: {found}. Update it.")
        rows, blank = ([row for row in some if traded[row] == last] for some in (rows, blank))
    first_row: dict[Product, int] = {}
    for row in rows:
        product = _product(table, row, day)
        if prices[earlier := first_row.setdefault(product, row)] != prices[row]:
            raise InputError(
                f"{table.place(row)}: {product} is quoted at {prices[row]:g}, but at {prices[earlier]:g} in line "
                f"{table.grid.lines[earlier]}. Keep one, or give each its day in a column trade_date."
            )
    unpriced = ", ".join(f"{_cell(table, row, 'product')} {_cell(table, row, 'load')}" for row in blank)
    warnings = [f"Quotes without a price were left out of {path.name}: {unpriced}."] if blank else []
    return [Quote(product, float(prices[row])) for product, row in first_row.items()], warnings


def read_positions(path: Path, day: date, futures: FuturesSettings) -> list[Position]:
    """The trades made before `day`. Sold is positive, unless a column `side` gives the sign."""
    optional = ("price_eur_mwh", "side", "period", "trade_date")
    table = read_user_table(path, ("product", "load", "volume_mw"), optional, _ALIASES)
    if not len(table):
        return []
    if "wh" in table.headers["volume_mw"].lower() or any("wh" in text.lower() for text in table.texts("volume_mw")):
        raise InputError(f"{path}, column {table.headers['volume_mw']!r}: it is an energy. Give the volumes in MW.")
    volumes, traded = table.numbers("volume_mw", decimal=futures.decimal).tolist(), _trade_dates(table, futures)
    prices = _prices(table, futures).tolist()
    return [
        Position(
            _product(table, row, day),
            abs(volumes[row]) * _word(table, row, "side", _SIDES) if "side" in table else volumes[row],
            None if np.isnan(prices[row]) else prices[row],
        )
        for row in range(len(table))
        if not traded or traded[row] < day
    ]


def _prices(table: UserTable, futures: FuturesSettings) -> Floats:
    """NaN where there is none."""
    if "price_eur_mwh" not in table:
        return np.full(len(table), np.nan)
    return table.numbers("price_eur_mwh", decimal=futures.decimal, allow_missing=True)


def _trade_dates(table: UserTable, futures: FuturesSettings) -> list[date]:
    """One per row, or none at all."""
    days = table.days("trade_date", date_order=futures.date_order) if "trade_date" in table else []
    if None in days:
        raise InputError(f"{table.place(days.index(None), 'trade_date')}: the date is missing. Add it.")
    return [day for day in days if day]


def _product(table: UserTable, row: int, day: date) -> Product:
    name, place = _cell(table, row, "product"), table.place(row, "product")
    product = parse_product(name)
    if product is None:
        raise InputError(
            f"{place}: {name[:60]!r} is no product. Write it like 2025-01-31, 2025-W05, 2025-M01, 2025-Q1 or Cal-2025."
        )
    if "period" in table and _cell(table, row, "period"):
        stated = Product.holding(product.first_day, _word(table, row, "period", _PERIODS))
        if stated.first_day != product.first_day or product.period not in ("day", stated.period):
            raise InputError(
                f"{place}: {name!r} is neither a {stated.period} nor its first day. Correct one of the two."
            )
        product = stated
    elif product.period == "day" and (product.first_day - day).days > LISTED_DAYS:
        raise InputError(
            f"{place}: {name!r} is a single day far ahead, as when a spreadsheet turns a month into a date. Write "
            f"the month like {Product.holding(product.first_day, 'month').name}, or add a column period."
        )
    return replace(product, load=_word(table, row, "load", _LOADS))


def _word(table: UserTable, row: int, column: str, meanings: Mapping[str, Meaning]) -> Meaning:
    text = _cell(table, row, column)
    if (word := "".join(filter(str.isalnum, text.lower()))) not in meanings:
        raise InputError(
            f"{table.place(row, column)}: {text[:60]!r} is none of {', '.join(meanings)}. Use one of them."
        )
    return meanings[word]


def _cell(table: UserTable, row: int, column: str) -> str:
    return str(table.columns[column][row].as_py())

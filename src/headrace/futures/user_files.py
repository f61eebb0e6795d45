"""The user's tables of quotes and of open positions, as they were known before the delivery day."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TypeVar

import numpy as np

from headrace.arrays import Floats
from headrace.errors import InputError
from headrace.futures.areas import is_epad
from headrace.futures.positions import Position
from headrace.futures.products import LISTED_DAYS, Load, Period, Product
from headrace.futures.settings import FuturesSettings
from headrace.futures.smoothing import Quote
from headrace.futures.symbols import Contract, parse_contract
from headrace.series.reading.values.spellings import folded
from headrace.series.settings import ReadingSettings
from headrace.series.user_tables import UserTable, read_user_table

STALE_DAYS = 7
"""A long weekend must pass."""

_NAMES = {
    "product": """contract, short code, product code, symbol, ticker, instrument, produkt, kontrakt, produit, contrat,
        prodotto, contratto, producto, contrato, tuote, code, delivery, delivery period, lieferperiode""",
    "delivery": "delivery period, maturity, lieferperiode, lieferzeitraum, fälligkeit, levering, livraison, échéance",
    "load": """profile, load profile, load type, shape, last, lastprofil, lastart, lasttype, profil, charge, profilo,
        carico, perfil, carga""",
    "trade_date": """trading day, trading date, handelstag, handelsdatum, handelsdato, handelsdag, date, datum, dato,
        data, fecha""",
    "area": "price area, market area, bidding zone, zone, område, prisområde, marktgebiet",
    "period": "",
}
_ALIASES = {name: [alias for alias in text.split(",") if alias] for name, text in _NAMES.items()}
_BASE = "base baseload bl grundlast grunnlast baslast band bandlast cargabase"
_PEAK = "peak peakload pl spitzenlast spitze topplast hoglast pointe picco punta"
_LOADS: dict[str, Load] = {**dict.fromkeys(_BASE.split(), "base"), **dict.fromkeys(_PEAK.split(), "peak")}
_PERIODS: dict[str, Period] = {"day": "day", "week": "week", "month": "month", "quarter": "quarter", "year": "year"}
_SHARED = ("unit", "eur_rate", "date_order", "decimal", "encoding")

Meaning = TypeVar("Meaning")


def read_quotes(path: Path, day: date, futures: FuturesSettings) -> tuple[list[Quote], list[str]]:
    """Quotes in EUR/MWh, and warnings. Where they are dated, those of the last trade date before `day`."""
    with _in_case_keys():
        table = _table(path, futures, "price_eur_mwh")
        prices, traded = _prices(table), _trade_dates(table)
    rows, blank = np.flatnonzero(~np.isnan(prices)).tolist(), np.flatnonzero(np.isnan(prices)).tolist()
    if not rows:
        raise InputError(f"{path} has no prices. Add a row for each quote, or remove futures.quotes_file.")
    if traded:
        last = max((traded[row] for row in rows if traded[row] < day), default=None)
        if last is None or (day - last).days > STALE_DAYS:
            found = f"the last are from {last}" if last else "all are later"
            raise InputError(f"{path} has no quotes from the {STALE_DAYS} days before {day}: {found}. Update it.")
        rows, blank = ([row for row in some if traded[row] == last] for some in (rows, blank))
    named = [name for name in ("product", "delivery", "load") if name in table]
    unpriced = ", ".join(" ".join(_cell(table, row, name) for name in named) for row in blank)
    warnings = [f"Quotes without a price were left out of {path.name}: {unpriced}."] if blank else []
    return _quotes(table, rows, prices, traded, day), [*table.warnings, *warnings]


def read_quote_history(path: Path, futures: FuturesSettings) -> list[Quote]:
    """The priced quotes of every trade date, in the order of the file."""
    with _in_case_keys():
        table = _table(path, futures, "price_eur_mwh")
        prices, traded = _prices(table), _trade_dates(table)
    return _quotes(table, np.flatnonzero(~np.isnan(prices)).tolist(), prices, traded, None)


def read_positions(path: Path, day: date, futures: FuturesSettings) -> list[Position]:
    """The trades made before `day`, with selling positive. EPADs sell no energy, and are left out."""
    with _in_case_keys():
        table = _table(path, futures, "volume_mw", "price_eur_mwh")
        if not len(table):
            return []
        volumes, prices, traded = table.sold_mw().tolist(), _prices(table).tolist(), _trade_dates(table)
    contracts = {row: _contract(table, row, day) for row in range(len(table)) if not traded or traded[row] < day}
    return [
        Position(contract.product, volumes[row], None if np.isnan(prices[row]) else prices[row])
        for row, contract in contracts.items()
        if not is_epad(contract.underlying, futures)
    ]


@contextmanager
def _in_case_keys() -> Iterator[None]:
    """The reader names a setting as a series has it. These tables have theirs under `futures`."""
    try:
        yield
    except InputError as error:
        raise InputError(re.sub(r"`(\w+)` \(--[\w-]+\)", r"`futures.\1`", str(error))) from None


def _table(path: Path, futures: FuturesSettings, needed: str, *more: str) -> UserTable:
    settings = ReadingSettings.model_validate({name: getattr(futures, name) for name in _SHARED})
    table = read_user_table(path, ("product", needed), (*more, *list(_NAMES)[1:]), _ALIASES, settings)
    if "load" in table and table.table.columns[table.places["load"]].mostly(lambda shape: shape[:1] == "9"):
        del table.places["load"]  # A column Last may as well hold the last price.
    return table


def _quotes(table: UserTable, rows: list[int], prices: Floats, traded: list[date], day: date | None) -> list[Quote]:
    first_row: dict[tuple[Contract, date | None], int] = {}
    for row in rows:
        traded_on = traded[row] if traded else None
        contract = _contract(table, row, day or traded_on)
        if prices[earlier := first_row.setdefault((contract, traded_on), row)] != prices[row]:
            raise InputError(
                f"{table.place(row)}: {contract.product} is quoted at {prices[row]:g}, but at {prices[earlier]:g} in "
                f"line {table.table.lines[earlier]}. Keep one, or give each its day in a column trade_date, or its "
                "price area in a column area."
            )
    return [Quote(c.product, float(prices[row]), c.underlying, traded_on) for (c, traded_on), row in first_row.items()]


def _prices(table: UserTable) -> Floats:
    """NaN where there is none."""
    if "price_eur_mwh" not in table:
        return np.full(len(table), np.nan)
    return table.numbers("price_eur_mwh", allow_missing=True)


def _trade_dates(table: UserTable) -> list[date]:
    """One per row, or none at all."""
    days = table.days("trade_date") if "trade_date" in table else []
    if None in days:
        raise InputError(f"{table.place(days.index(None), 'trade_date')}: the date is missing. Add it.")
    return [day for day in days if day]


def _contract(table: UserTable, row: int, day: date | None) -> Contract:
    name, delivery = _cell(table, row, "product"), _cell(table, row, "delivery")
    if month := re.fullmatch(r"(\d{3})[ .,']?(\d{3})(?:[.,]0+)?|(\d)[.,](\d{5})[eE]\+05", delivery):
        delivery = "".join(month.groups(""))  # A spreadsheet has taken 202407 for a number.
    words = [word for word in name.split() if folded(word) not in ("epad", "load")]
    loads = {_LOADS[folded(word)] for word in words if folded(word) in _LOADS}  # As in Cal-25 Base.
    bare = " ".join(word for word in words if folded(word) not in _LOADS)
    contract = parse_contract(bare, delivery) or (None if bare else parse_contract(delivery))
    if contract is None:
        raise InputError(
            f"{table.place(row, 'product')}: {f'{name} {delivery}'.strip()[:60]!r} is no product. Write it like "
            "2025-01-31, 2025-W05, 2025-M01, 2025-Q1 or Cal-2025, or as the exchange's symbol."
        )
    if _cell(table, row, "load") or ("load" in table and not loads and not contract.underlying):
        loads.add(_word(table, row, "load", _LOADS))
    if contract.underlying:
        loads.add(contract.product.load)
    if len(loads) > 1:
        raise InputError(f"{table.place(row)}: {name!r} is given as both base and peak. Correct one of the two.")
    if not loads:
        raise InputError(
            f"{table.place(row)}: {name!r} does not say whether it is base or peak. Give the columns product, load, "
            f"{'price_eur_mwh' if 'volume_mw' not in table else 'volume_mw'}."
        )
    if contract.underlying:
        return contract
    product = replace(_of_its_period(table, row, contract.product, day), load=loads.pop())
    area = " ".join(re.sub(r"\bEPAD\b", " ", _cell(table, row, "area").upper()).split())
    if any(re.search(r"(?i)\bepad\b", column.cells[row].as_py()) for column in table.table.columns):
        area = f"EPAD {area}".strip()
    return Contract(product, area)


def _of_its_period(table: UserTable, row: int, product: Product, day: date | None) -> Product:
    name = _cell(table, row, "product")
    if _cell(table, row, "period"):
        stated = Product.holding(product.first_day, _word(table, row, "period", _PERIODS))
        if stated.first_day != product.first_day or product.period not in ("day", stated.period):
            raise InputError(
                f"{table.place(row, 'product')}: {name!r} is neither a {stated.period} nor its first day. Correct one "
                "of the two."
            )
        return stated
    if day and product.period == "day" and (product.first_day - day).days > LISTED_DAYS:
        raise InputError(
            f"{table.place(row, 'product')}: {name!r} is a single day far ahead, as when a spreadsheet turns a month "
            f"into a date. Write the month like {Product.holding(product.first_day, 'month').name}, or add a column "
            "period."
        )
    return product


def _word(table: UserTable, row: int, column: str, meanings: Mapping[str, Meaning]) -> Meaning:
    text = _cell(table, row, column)
    if (word := "".join(filter(str.isalnum, folded(text)))) not in meanings:
        known = ", ".join(dict.fromkeys(map(str, meanings.values())))
        raise InputError(f"{table.place(row, column)}: {text[:60]!r} is none of {known}. Use one of them.")
    return meanings[word]


def _cell(table: UserTable, row: int, column: str) -> str:
    """Empty if the table lacks the column."""
    if column not in table:
        return ""
    return unicodedata.normalize("NFKC", table.table.columns[table.places[column]].cells[row].as_py())

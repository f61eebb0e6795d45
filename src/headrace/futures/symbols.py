"""The exchanges' names for futures: Nasdaq's symbols, and the codes of Euronext and EEX beside a delivery."""

import re
from dataclasses import dataclass
from datetime import date

from headrace.futures.products import Period, Product, parse_product

_NASDAQ = re.compile(r"(ENO|SY[A-Z]{3})(?:A?FUT)?(BL|PL)?(YR|Q[1-4]|M[A-Z]{3}|W\d\d|D\d{4})-(\d\d)")
_CODE = re.compile(r"([A-Z][A-Z0-9]|\d[A-Z])([BP])([YQMWD])(?:[\s_:/-]+(.+))?")
_PERIODS: dict[str, Period] = {"Y": "year", "Q": "quarter", "M": "month", "W": "week", "D": "day"}


@dataclass(frozen=True)
class Contract:
    product: Product
    underlying: str = ""
    """The symbol's letters for the price that it settles on, such as ENO, SYOSL or DE. Empty for a plain name."""


def parse_contract(name: str, delivery: str = "") -> Contract | None:
    """The contract that a symbol, a code with its delivery, or a plain product name stands for.

    Examples are ENOFUTBLQ4-24, SYOSLYR-25, NSBM with Oct 2026, and DEPQ with its first month 202410. The delivery may
    also follow the code in `name`. A symbol or code states its load; a plain name gives a base product.
    """
    text = " ".join(name.upper().split())
    if found := _NASDAQ.fullmatch(text.replace(" ", "")):
        underlying, load, product = found[1], found[2] or "B", _nasdaq_product(found[3], found[4])
    elif found := _CODE.fullmatch(text):
        underlying, load, product = found[1], found[2], _delivered(found[4] or delivery.strip(), _PERIODS[found[3]])
    else:
        underlying, load, product = "", "B", parse_product(name)
    return None if product is None else Contract(product.peak if load[0] == "P" else product, underlying)


def _nasdaq_product(period: str, year: str) -> Product | None:
    if period[0] == "D":
        return parse_product(f"{period[1:3]}.{period[3:]}.{year}")
    return parse_product(f"{period.removeprefix('M')}-{year}")


def _delivered(delivery: str, period: Period) -> Product | None:
    """The product of that length which a delivery names, by its own name or by its first month or day."""
    if digits := re.fullmatch(r"(\d{4})(\d\d)(\d\d)?", delivery):
        try:
            named: Product | None = Product("day", date(int(digits[1]), int(digits[2]), int(digits[3] or 1)))
        except ValueError:
            return None
        if not digits[3] and period in ("day", "week"):
            return None
    else:
        named = parse_product(delivery)
    if named is None:
        return None
    product = Product.holding(named.first_day, period)
    return product if product.first_day == named.first_day and named.day_after <= product.day_after else None

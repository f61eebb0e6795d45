"""Units as headers and users write them, and their factors to Headrace's: EUR/MWh, EUR/MW/h, m³/s, Mm³ and MW."""

import re
from dataclasses import dataclass

from headrace.series.reading.tables.names import plain

OWN_UNITS = {"price": "EUR/MWh", "reserve price": "EUR/MW/h", "flow": "m³/s", "volume": "Mm³", "power": "MW"}


@dataclass(frozen=True)
class Unit:
    quantity: str | None = None
    """None for a bare currency."""
    factor: float = 1.0
    """To Headrace's unit of the quantity, in the same currency."""
    currency: str | None = None
    subunit: float = 1.0
    """0.01 for cents and øre. The factor includes it."""


_CODES = "eur|nok|sek|dkk|chf|gbp|usd|pln|czk|huf|ron|bgn|uah|rsd|isk|hrk|cad|aud|nzd|brl"
_SYMBOLS = {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "$": "USD", "zł": "PLN", "kč": "CZK"}
# These are also words or parts of names, such as Kr.sand, so they count only before a unit of energy or alone.
_SHORT = {"kr": ("kroner", 1.0), "fr": ("CHF", 1.0), "rp": ("CHF", 0.01), "p": ("GBP", 0.01)}
_SHORT |= dict.fromkeys(("øre", "öre", "ore", "oere"), ("kroner", 0.01))
_SHORT |= dict.fromkeys(("c", "ct", "cts", "cent", "cents", "snt", "eurocent", "eurct"), ("EUR", 0.01))
_START, _END, _PER = r"(?<![^\W\d])", r"(?![^\W\d])", r" ?(?:/|per |pr\.? |pro |je | ) ?"
_CURRENCY = re.compile(rf"(?:{_START}|(?<=price)|(?<=pris)|(?<=preis))({_CODES}|euros?|zł|kč){_END}|([€£$])")
_SHORT_CURRENCY = re.compile(rf"{_START}({'|'.join(_SHORT)})\.?(?: ?/ ?| per )[kmg] ?w|^(kr|øre|öre)\.?$")
_CENTS = re.compile(rf"{_START}(?:ct|cents?|øre|öre|ore){_PER}[kmg]w")
_OTHER_CURRENCY = re.compile(r"(?<![A-Za-z])([A-Z]{3}) ?/ ?[kKM]W")
_ENERGY = re.compile(rf"{_START}([kmg]) ?w(h|{_PER}(?:h|hour){_END}|{_PER}(?:day|week){_END})?{_END}")
_PERIODS = {
    r"s|se[ck]|second|s-1": 1,
    r"min": 60,
    r"h|hr|hour|time": 3600,
    r"d|day|dag|døgn|dogn|dygn|tag|jour": 86_400,
    r"w|week|uke|vecka|woche": 604_800,
}
_VOLUMES_M3 = {
    r"mm3|hm3|mcm|(?:mill?|mio|mln|million(?:s|er|en)?|10\^?6|1e6)\.? ?m3": 1e6,
    r"(?:1[ ',.]?000|10\^?3|tsd\.?|thousand) ?m3|dam3": 1e3,
    r"m3": 1.0,
    r"ft3": 0.028316846592,
    r"l|lit(?:er|re)s?": 1e-3,
}
_WORDS = {"cumecs?": 1.0, "cfs": 0.028316846592, "lps": 1e-3}
_UNUSABLE = {
    "height": r"(?:^|[(\[])(?:m|cm|moh|m\.o\.h\.?|masl|m ?a\.s\.l\.?|m ?ü\.? ?m\.?)(?:$|[)\]])| (?:masl|moh)$",
    "depth of water": r"(?:^|[(\[])mm(?:/\w+)?(?:$|[)\]])| mm(?: per)? (?:d|day)$",
    "percentage": r"%|\bpercent\b",
    "temperature": r"°c",
}


def find_unit(text: str) -> Unit | None:
    """The unit that a header, a title or a setting names, if any."""
    words = plain(text).replace("m^3", "m3")
    currency, subunit = _currency(text, words)
    if energy := _ENERGY.search(words):
        per = (energy[2] or "").strip()
        if currency is None and not re.search(r"(/|per) ?$", words[: energy.start()]):
            return Unit("energy" if per == "h" else "power", {"k": 1e-3, "m": 1.0, "g": 1e3}[energy[1]])
        scale = subunit * {"k": 1e3, "m": 1.0, "g": 1e-3}[energy[1]]
        if energy[2] == "h":
            return Unit("price", scale, currency, subunit)
        hours = 168 if per.endswith("week") else 24 if per.endswith("day") else 1
        return Unit(
            "reserve price" if per else "price per MW for a period that it does not state",
            scale / hours,
            currency,
            subunit,
        )
    if currency:
        return Unit(None, subunit, currency, subunit)
    return _water(words) or next((Unit(name) for name, form in _UNUSABLE.items() if re.search(form, words)), None)


def _currency(text: str, words: str) -> tuple[str | None, float]:
    if found := _CURRENCY.search(words):
        name = found[1] or found[2]
        return _SYMBOLS.get(name, name.upper()), 0.01 if _CENTS.search(words) else 1.0
    if found := _SHORT_CURRENCY.search(words):
        return _SHORT[found[1] or found[2]]
    found = _OTHER_CURRENCY.search(text)
    return (found[1] if found else None), 1.0


def _water(words: str) -> Unit | None:
    for volume, m3 in _VOLUMES_M3.items():
        for period, seconds in _PERIODS.items():
            joint = _PER if volume.startswith("l|") else f"(?:{_PER})?"
            if re.search(rf"{_START}(?:{volume}){joint}(?:{period}){_END}", words):
                return Unit("flow", m3 / seconds)
        if found := not volume.startswith("l|") and re.search(rf"{_START}(?:{volume}){_END}( ?/)?", words):
            return Unit("flow over a period of varying length") if found[1] else Unit("volume", m3 / 1e6)
    return next((Unit("flow", m3) for word, m3 in _WORDS.items() if re.search(rf"\b{word}\b", words)), None)


def is_unit(text: str) -> bool:
    """Whether a text is a unit and nothing else."""
    if len(text) > 24 or find_unit(text) is None:
        return False
    known = (
        rf"{_CODES}|euros?|zł|kč|{'|'.join([*_SHORT, *_PERIODS, *_WORDS])}|[kmg]wh?|[mhc]?m|l|per|mill?\w*|mio|moh|masl"
    )
    return all(re.fullmatch(known, word) for word in re.findall(r"[^\W\d]+", plain(text)))

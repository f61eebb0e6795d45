"""The field's spellings of units, from `spellings.toml`, and a text as the tokens in which they are looked up."""

import re
import tomllib
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from headrace.series.reading.tables.names import plain

_LONGEST_SPELLING = 4
_REWRITES = (
    (r"(?<![\d.,])1[ ',.\u2019]?000[ ',.\u2019]?000(?!\d)", "1000000"),
    (r"(?<![\w.,])1[ ',.\u2019]000(?!\d)", "1000"),
    (r"(?<![\w.,])10 ?(?:\*\*|e)?([369]) ?(?=m\^?3)", r"10^\1 "),
    (r"(m|ft) ?(?:\^|\*\*)([23])|(?<![a-z])(m|hm|mm) (3)(?=/|\)|\]|$)", r"\1\2\3\4"),
    (r"[ .·⋅*]?(?<![a-z])(s|sec|min|h|d|day|[km]wh)\^?[-−–]1(?!\d)", r"/\1"),
    (r"(m3|ft3)(?=[a-z])", r"\1 "),
    (r"\b(mio|mill?|milj|mln|tsd|x)(?=m3|10)", r"\1 "),
    (r"\b(q|flow)(?=cfs|lps|ls\b|m3)", r"\1 "),
    (r"(price|pris|preis)(?=eur|nok|sek|dkk|chf|gbp|usd|pln)", r"\1 "),
    (r"\b(eur|nok|sek|dkk|chf|gbp|usd|pln|ct|ore)(?:per)?(?=[kmg]wh?\b)", r"\1 "),
    (r"\b([kmg]) (wh?)\b", r"\1\2"),
    (r"\bft(?= ?/ ?[km]w)", "huf"),
    (r"\bfr\.(?![a-z])", "sfr"),
    (r"(?<=w) ?[*×] ?(?=h\b)", " "),
    (r" / ", " per "),
)
_TOKEN = re.compile(r"10\^\d|1e\d|\d+(?:[.,]\d+)?|[^\W\d][\w?\ufffd]*|[?\ufffd]\w+|[^\s.\-·⋅'\u2019\"]")


@dataclass(frozen=True)
class Spellings:
    """Each table leads from a spelling to its meaning."""

    definitions: list[str]
    units: dict[str, str]
    periods: dict[str, str]
    scales: dict[str, str]
    currencies: dict[str, str]
    hundredths: dict[str, str]
    names: dict[str, str]
    weak: frozenset[str]
    compound_only: frozenset[str]
    per: frozenset[str]
    within: frozenset[str]
    refused: frozenset[str]
    harmless: frozenset[str]


def folded(text: str) -> str:
    """Plain words without accents."""
    if (words := plain(text.replace("10³", "10^3").replace("10⁶", "10^6").replace("10⁹", "10^9"))).isascii():
        return words
    return "".join(
        sign for sign in unicodedata.normalize("NFD", words.replace("ø", "o")) if not unicodedata.combining(sign)
    )


def tokens_of(text: str) -> list[str]:
    """Words, numbers and signs, with powers and glued units spelled in one way."""
    words = folded(text)
    for form, plainer in _REWRITES:
        words = re.sub(form, plainer, words)
    return _TOKEN.findall(words)


def look_up(table: Mapping[str, str], tokens: Sequence[str], start: int) -> tuple[str | None, int]:
    """The meaning of the longest spelling that begins at a token, and the place after it."""
    for end in range(min(start + _LONGEST_SPELLING, len(tokens)), start, -1):
        if (meaning := table.get(" ".join(tokens[start:end]))) is not None:
            return meaning, end
    return None, start


@cache
def spellings() -> Spellings:
    data = tomllib.loads(files(__package__).joinpath("spellings.toml").read_text(encoding="utf-8"))

    def listed(text: str) -> list[str]:
        return [folded(spelling) for spelling in text.split(",")]

    definitions = data.pop("definitions").splitlines()
    tables = {
        name: {spelling: meaning for meaning, text in table.items() for spelling in listed(text)}
        for name, table in data.items()
        if isinstance(table, dict)
    }
    words = {name: frozenset(listed(text)) for name, text in data.items() if isinstance(text, str)}
    codes = words.pop("codes")
    tables["currencies"] |= {code: code.upper() for code in codes}
    words["weak"] |= codes
    return Spellings(definitions, **tables, **words)  # type: ignore[arg-type]

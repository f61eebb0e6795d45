"""The runs of words in a text that spell a unit, or that look as if they did."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace

from headrace.series.reading.values.spellings import look_up, spellings, tokens_of

_OPEN, _CLOSE, _BREAK = ("(", "[", "{"), (")", "]", "}"), ("", ",", ";", ":", "=", "|")
_LENGTHS = ("m", "cm", "mm", "ft", "inch")
_VOLUMES = ("m3", "l", "dam3", "Mm3", "km3", "ft3", "acre_ft", "kilo_acre_ft", "mega_acre_ft")
_POWERS = ("W", "kW", "MW", "GW")
_ENERGIES = ("Wh", "kWh", "MWh", "GWh", "TWh")
_NUMBER = re.compile(r"(?!(?:19|20)\d\d$)\d[\d.,]*")
# An area such as NO2, a participle such as "measured", or a word too long for a unit's sign.
_NO_SIGN = re.compile(r"[a-z]{2}\d|[a-z]\d\d+|\d+|.{3,}(ed|ing|ly|ert|ato|ado|al|isch|lich)|.{9,}")


@dataclass(frozen=True)
class Phrase:
    expression: str | None
    """For Pint, or None if the words are not understood."""
    currency: str | None = None
    subunit: float = 1.0
    placed: bool = False
    """Whether it stands where units do: alone, first in brackets, or after "in"."""
    tentative: bool = False
    """Whether the words may as well be no unit, like the m of `level_m`."""
    amount: bool = False
    """Whether it belongs to a number beside it, as in 50 MW."""
    whole: bool = False
    """Whether the text holds nothing else."""


class _Tokens(list[str]):
    def at(self, place: int) -> str:
        return self[place] if 0 <= place < len(self) else ""


def phrases(text: str) -> list[Phrase]:
    tokens, found, place = _Tokens(tokens_of(text)), [], 0
    while place < len(tokens):
        phrase, end = _phrase(tokens, place)
        found += [phrase] if phrase else []
        place = max(end, place + 1)
    return found or list(_lookalikes(text))


def _phrase(tokens: _Tokens, start: int) -> tuple[Phrase | None, int]:
    words, before = spellings(), tokens.at(start - 1)
    opened = before in _OPEN
    scale, first = look_up(words.scales, tokens, start + (tokens[start] in ("x", "×", "*")))
    first = first + (tokens.at(first) in ("of", "de", "di", "d", "x", "×", "*")) if scale else start
    phrase, after = _measured(tokens, first)
    if phrase is None or phrase.expression is None:
        return _stray(tokens, start, scale), start
    head, spelled = phrase.expression, " ".join(tokens[first:after])
    if scale and tokens[start][0].isdigit() and not opened and before not in words.within and head not in _VOLUMES:
        return None, start  # A number, as in 1000 MW.
    if (before == "/" or before in words.per - words.within) and head in (*_ENERGIES, *_POWERS):
        phrase, end = _divided(tokens, start - 1, "money")
        return (phrase if _is_harmless(tokens.at(start - 2)) else Phrase(None)), end
    divided, end = _divided(tokens, after, head)
    alone, following = end == after, tokens.at(end)
    if alone and (spelled in words.compound_only or (before in ("/", *words.per) and spelled in words.periods)):
        return None, start
    closed = following in (*_CLOSE, *_BREAK) or following in words.harmless or following[0].isdigit()
    placed = (opened or before in words.within or before in _BREAK) and (closed or (opened and head in _LENGTHS))
    placed = placed or (before in words.within and head in _LENGTHS)
    weak = alone and spelled in words.weak
    if weak and not placed and following not in (*_BREAK, *_OPEN, *_CLOSE):
        return None, start
    if divided.expression is None:
        return (None if weak or spelled in words.compound_only else divided), end
    counted = bool(_NUMBER.fullmatch(before)) and not tokens.at(start - 2)[:1].isdigit()
    if head in _VOLUMES and not scale and tokens.at(start - 2) in _OPEN and not _is_harmless(before, numbers=False):
        return Phrase(None, placed=True), end  # What stands first may be a multiple, as in (100 m3).
    value = end + (following in _CLOSE) + 1
    valued = tokens.at(value - 1) in (":", ";", "=") and _NUMBER.fullmatch(tokens.at(value))
    return replace(
        phrase,
        expression=f"{scale}*{divided.expression}" if scale else divided.expression,
        placed=placed,
        tentative=weak and not placed and head != "money",
        amount=counted or bool(valued and tokens.at(value + 1) in ("", ";")),
        whole=all(token in (*_OPEN, *_CLOSE, "*") for token in (*tokens[:start], *tokens[end:])),
    ), end


def _measured(tokens: _Tokens, start: int) -> tuple[Phrase | None, int]:
    """What stands above the line: a unit, or a currency and its hundredth in either order."""
    words = spellings()
    unit, end = look_up(words.units, tokens, start)
    if unit:
        return Phrase(unit), end
    currency, end = look_up(words.currencies, tokens, start)
    owner, end = look_up(words.hundredths, tokens, end)
    if currency is None and owner is not None:
        currency, end = look_up(words.currencies, tokens, end + (tokens.at(end) in ("d", "de", "di")))
    if currency is None and owner is None:
        return None, start
    return Phrase("money", currency or owner or None, 1.0 if owner is None else 0.01), end


def _divided(tokens: _Tokens, place: int, head: str) -> tuple[Phrase, int]:
    """A unit with all that it is per. Names such as `eur_mwh` and `m3_s` leave the line out."""
    words, expression, last = spellings(), head, head
    while True:
        start = place + (tokens.at(place) in _CLOSE and tokens.at(place + 1) == "/")
        sign, spoken = tokens.at(start) == "/", tokens.at(start) in words.per
        start += sign or spoken
        start += sign and tokens.at(start) == "("
        count = tokens.at(start) if (sign or spoken) and tokens.at(start).isdigit() and int(tokens[start]) else ""
        period, end = look_up(words.periods, tokens, start + bool(count))
        unit, unit_end = look_up(words.units, tokens, start + bool(count))
        if unit and (not period or last == "money"):
            period, end = None, unit_end
        start_of_rate = last == head and head in (*_VOLUMES, *_ENERGIES, "mm")
        if last == "money":
            expected = unit in (*_ENERGIES, *_POWERS) or (spoken and unit is not None)
        elif head in _POWERS:
            if period == "h" and last == head and not (sign or spoken) and tokens.at(start) == "h":
                expression, last, place = f"{head}h", "", end
                continue
            expected = False
        else:
            expected = bool(period) and (last in _POWERS or (start_of_rate and (spoken or head not in _ENERGIES)))
            expected = expected and (spoken or period != "varying" or len(tokens[start]) > 2)
        divisor = period or unit
        if not divisor or not (sign or expected):
            dangling = sign or (spoken and last == head and head in _VOLUMES and not _is_harmless(tokens.at(start)))
            return Phrase(None if dangling else expression), place + dangling
        if not (head in _POWERS and period) and not (last in _ENERGIES and head == "money" and period == "h"):
            expression += f"/({count}*{divisor})" if count else f"/{divisor}"
        elif head in _POWERS:
            return Phrase(None), end  # MW/h is a common slip for MWh.
        last, place = divisor, end


def _stray(tokens: _Tokens, place: int, scale: str | None) -> Phrase | None:
    """A word that belongs to a unit, but stands in none that is known."""
    words, word, before = spellings(), tokens[place], tokens.at(place - 1)
    if scale and word != "k" and (not word[0].isdigit() or (before in _OPEN and tokens.at(place + 1) in _CLOSE)):
        return Phrase(None, placed=True)
    if word in ("x", "×", "*") and tokens.at(place + 1)[:1].isdigit() and _follows_a_unit(tokens, place):
        return Phrase(None, placed=True)
    if re.fullmatch(r"[a-z]{1,5}(m3|wh)", word):
        return Phrase(None, placed=True)
    if word in words.refused:
        return Phrase(None, placed=look_up(words.units, tokens, place + 1)[0] in _VOLUMES)
    if len(word) == 1 and unicodedata.category(word) == "Sc":
        return Phrase(None)
    if tokens.at(place + 1) in ("/", *words.per) and (period := look_up(words.periods, tokens, place + 2)[0]):
        if period == "s" and len(tokens[place + 2]) > 3:
            return Phrase(None)
        if not _is_harmless(word) and (period == "s" or tokens[place + 1] == "/"):
            return Phrase(None, tentative=before not in _OPEN and before not in words.within)
    return None


def _follows_a_unit(tokens: _Tokens, place: int) -> bool:
    before = tokens.at(place - 1)
    return before in (*_OPEN, *_CLOSE) or before in spellings().units or before in spellings().periods


def _is_harmless(word: str, *, numbers: bool = True) -> bool:
    if word[:1].isdigit():
        return numbers
    return word in spellings().harmless or not any(map(str.isalpha, word)) or bool(_NO_SIGN.fullmatch(word))


def _lookalikes(text: str) -> Iterator[Phrase]:
    """Brackets that hold a sign or a fraction. A name such as (Bulken), or several words, are none."""
    for square, inside in re.findall(r"(?:(\[)|\()([^()\[\]]{1,40})[)\]]", text):
        parts = tokens_of(inside)
        if all(map(_is_harmless, parts)):
            continue
        if re.fullmatch(r"[^\W\d]{4,}(/[^\W\d]{4,})*", inside.strip()) and inside.strip().istitle():
            continue
        if re.search("[²³‰°]", inside):
            yield Phrase(None)
        elif square or "/" in parts or len(parts) == 1:
            yield Phrase(None, tentative=True)

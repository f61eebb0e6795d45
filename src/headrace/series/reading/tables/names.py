"""Comparing the names in users' files, whatever their case, spacing and punctuation."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

SHOWN_NAMES = 25


def plain(text: str) -> str:
    """Lower case with single spaces, also where `_` or a capital parts the words."""
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", unicodedata.normalize("NFKC", text[:2000]))
    return " ".join(parted.casefold().split())


def key(text: str) -> str:
    """Only the letters and digits, in lower case."""
    return re.sub(r"\W", "", plain(text))


def without_brackets(text: str) -> str:
    return re.split(r"[(\[]", text, maxsplit=1)[0]


def closeness(wanted: str, name: str) -> int:
    """4 for the same name, 3 but for punctuation, 2 but for a unit in brackets, 1 for words within it, or else 0."""
    if plain(wanted) == plain(name):
        return 4
    if not key(wanted):
        return 0
    if key(wanted) in (key(name), key(without_brackets(name))):
        return 3 if key(wanted) == key(name) else 2
    words, within = (" ".join(re.findall(r"\w+", plain(text))) for text in (wanted, name))
    return int(f" {words} " in f" {within} ")


def best_matches(wanted: str, names: Sequence[str]) -> tuple[int, list[int]]:
    """The greatest closeness of any name, and the places of the names that reach it."""
    scores = [closeness(wanted, name) for name in names]
    best = max(scores, default=0)
    return best, [place for place, score in enumerate(scores) if best and score == best]


def listing(names: Iterable[str]) -> str:
    """Names for a message."""
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - SHOWN_NAMES:,} more" if len(distinct) > SHOWN_NAMES else ""
    return ", ".join(repr(name[:80]) for name in distinct[:SHOWN_NAMES]) + more


def setting(name: str) -> str:
    """A setting of a series as the case file and `headrace read` spell it."""
    return f"`{name}` (--{name.replace('_', '-')})"

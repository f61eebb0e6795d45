"""A program written against a release keeps working. `format_1.json` was recorded under it: never record it anew."""

import json
from pathlib import Path

import pytest

import headrace
from tests.release import surface

RELEASED = json.loads(Path(__file__).with_name("format_1.json").read_text())


def breaks(then, now):
    """Why a call that fitted the arguments `then` may not fit those `now`."""

    def split(words):
        placed, _, named = words.partition("*")
        return [word.removesuffix("=?") for word in placed.split()], [*placed.split(), *named.split()]

    (placed_then, all_then), (placed_now, all_now) = split(then), split(now)
    found = [f"{word} is gone or required" for word in all_then if not {word, f"{word}=?"} & set(all_now)]
    found += [f"{word} is newly required" for word in all_now if not word.endswith("=?") and word not in all_then]
    return found + (["the order has changed"] if placed_now[: len(placed_then)] != placed_then else [])


@pytest.mark.parametrize("now", ["a * c=?", "b=? a * c=?", "a b * c=?", "a b=? * c=? d", "a * b=? c=?", "a b=? * d=?"])
def test_a_break_is_seen(now):
    assert breaks("a b=? * c=?", now)
    assert not breaks("a b=? * c=?", "a=? b=? e=? * d=? c=?")


def test_the_public_names_are_still_listed():
    assert set(RELEASED["all"]) <= set(headrace.__all__)


@pytest.mark.parametrize("path", [path for path in RELEASED["calls"] if "." not in path.partition(":")[2]])
def test_released_calls_still_fit(path):
    now = surface.calls(path)
    then = {name: words for name, words in RELEASED["calls"].items() if f"{name}.".startswith(f"{path}.")}
    assert then.keys() <= now.keys()
    assert {name: found for name, words in then.items() if words and (found := breaks(words, now[name] or ""))} == {}


@pytest.mark.parametrize("name", RELEASED["commands"])
def test_released_command_lines_still_fit(name):
    assert breaks(RELEASED["commands"][name], surface.commands()[name]) == []


def test_released_keys_and_choices_are_still_taken():
    assert set(RELEASED["case_keys"]) - set(surface.case_keys()) == set()

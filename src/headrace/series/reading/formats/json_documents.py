"""JSON as a grid: Nord Pool's prices, NVE's observations, a list of records, or lists of equal length."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from headrace.errors import InputError
from headrace.series.limits import MAX_DEPTH
from headrace.series.reading.formats.grid import Grid, cell_text, grid_of, require_size
from headrace.series.reading.tables import vocabulary
from headrace.series.reading.tables.names import key

_ABOUT = (vocabulary.UNIT, vocabulary.IDENTITY, re.compile("timezone"))
_STRING = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?')


def read_json_document(text: str) -> Grid:
    """One document, or one on each line. A row's line is its number among the records."""
    content = np.frombuffer(_STRING.sub("", text).encode(), dtype=np.uint8)
    brackets = content[np.isin(content, list(b"[]{}"))]
    if np.cumsum(np.where(np.isin(brackets, list(b"[{")), 1, -1)).max(initial=0) > MAX_DEPTH:
        raise InputError(f"It is nested too deep; the limit is {MAX_DEPTH} levels. Download it again.")
    try:
        records = [record for document in _documents(text) for record in _records(document)]
    except ValueError as error:
        raise InputError(f"It is not valid JSON: {error}. Download it again.") from None
    except (TypeError, AttributeError, KeyError):
        records = []
    if not records:
        raise InputError(
            "It is JSON, but holds no values in a known form. Give Nord Pool's, NVE's or a list of records."
        )
    names = list(dict.fromkeys(chain.from_iterable(records)))
    require_size(len(records), len(names))
    try:
        grid = grid_of(chain([names], ([cell_text(record.get(name)) for name in names] for record in records)))
    except UnicodeError:
        raise InputError("It has an escape that is not a character. Download it again.") from None
    return replace(grid, lines=grid.lines - 1, decimal="point")


def _documents(text: str) -> Iterator[Any]:
    decoder, space, place = json.JSONDecoder(), re.compile(r"\S"), 0
    while start := space.search(text, place):
        document, place = decoder.raw_decode(text, start.start())
        yield document


def _records(document: Any) -> Iterator[dict[str, Any]]:
    if isinstance(document, list):
        for item in document:
            yield from _records(item)
    elif entries := document.get("multiAreaEntries") or document.get("multiIndexEntries"):
        for entry in entries:
            yield {
                "deliveryStart": entry["deliveryStart"],
                **entry["entryPerArea"],
                "currency": document.get("currency"),
            }
    elif "deliveryArea" in document and "prices" in document:
        about = {"area": document["deliveryArea"], "unit": document.get("unit"), "currency": document.get("currency")}
        for entry in document["prices"] or ():
            yield {"deliveryStart": entry["deliveryStart"], "price": entry.get("price"), **about}
    elif "observations" in document:
        about = {name: document.get(name) for name in ("stationId", "stationName", "parameterName", "unit")}
        for observation in document["observations"] or ():
            yield {"time": observation["time"], "value": observation.get("value"), **about}
    else:
        yield from _general(document)


def _general(document: dict[str, Any]) -> Iterator[dict[str, Any]]:
    lists = {name: items for name, items in document.items() if isinstance(items, list) and items}
    units = dict(_about(document))
    nested = [items for items in lists.values() if isinstance(items[0], dict)]
    if not lists:
        inner = [item for item in document.values() if isinstance(item, dict) and _holds_rows(item)]
        if len(inner) == 1:
            yield from (_with_units(units | record, document) for record in _records(inner[0]))
        else:
            yield document
    elif len(nested) == 1:
        yield from (_with_units(units | record, document) for record in _records(nested[0]))
    elif not nested and len(set(map(len, lists.values()))) == 1:
        for row in zip(*lists.values(), strict=True):
            yield _with_units(dict(zip(lists, row, strict=True)) | units, document)


def _holds_rows(document: dict[str, Any]) -> bool:
    return any(isinstance(item, list) and item for item in document.values())


def _about(document: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """The unit, currency and area that a document gives once for all its rows, also within its metadata."""
    for name, item in document.items():
        if isinstance(item, dict) and not _holds_rows(item):
            yield from _about(item)
        elif isinstance(item, str) and any(form.fullmatch(key(name)) for form in _ABOUT):
            yield name, item


def _with_units(record: dict[str, Any], document: dict[str, Any]) -> dict[str, Any]:
    """A record whose names carry the units of a table such as `"units": {"flow": "l/s"}`."""
    for name, units in document.items():
        if isinstance(units, dict) and name.lower().endswith(("unit", "units")):
            record = {f"{n} [{units[n]}]" if n in units and "time" not in n else n: v for n, v in record.items()}
    return record

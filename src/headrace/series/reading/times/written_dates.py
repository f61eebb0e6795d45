"""Dates and times as people write them, read as wall-clock times. Of an interval, only the start is read."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, TypeAlias

import numpy as np

from headrace.errors import InputError
from headrace.series.reading.formats.grid import Cells, Mask, Rows
from headrace.series.reading.tables.cell_shapes import Shaped, shaped
from headrace.series.reading.tables.names import setting
from headrace.series.reading.times.intervals import DAY, HOUR, Seconds
from headrace.series.reading.times.zones import ABBREVIATIONS, NO_OFFSET

DateOrder: TypeAlias = Literal["day_first", "month_first"]

_MONTHS = (
    "jan|jän|gen|ene", "feb|f[eé]v", "mar|mär|mrz|mrt|maa", "apr|avr|abr", "ma[yijg]|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|ao[uû]|ago", "se[pt]", "o[cktu]t", "nov", "d[eé][csz]|dic",
)  # fmt: skip
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})[a-zéûç]{{0,7}}\.?"
_DATES = (
    r"(?P<year>9999)[-/.](?P<month>99?)[-/.](?P<day>99?)",
    r"(?P<first>99?)(?P<mark>[-/.]) ?(?P<second>99?)(?P=mark) ?(?P<year>9999|99)",
    rf"(?P<day>99?)\.?(?:[ /-]| de )?{_NAME}(?:[ /-]|, | de )?(?P<year>9999|99)",
    rf"{_NAME} (?P<day>99?),? (?P<year>9999)",
    r"(?P<year>9999)(?P<month>99)(?P<day>99)(?=[t/ ]99:?99)",
    r"(?P<year>9999)-(?P<month>99)$",
    rf"{_NAME}[ -](?P<year>9999)$",
)
_CLOCK = (
    r"(?:(?:t|,? +|[_/])(?:kl\.? ?)?(?P<hour>99?)(?P<fold>[ab](?!m))?"
    r"(?:(?:[:.h]|(?<=[t/ ]99)(?=99))(?P<minute>99)(?:[:.]?(?P<sec>99)(?:[.,](?P<tenth>9)9*)?)?)?"
    rf" ?(?P<half>[ap]m)?(?: ?uhr)? ?\(?(?P<zone>{'|'.join(ABBREVIATIONS)})?"
    r"(?(minute)(?:(?P<sign>[-+])(?P<east>99?)(?::?(?P<east_minutes>99))?(?=$|[/)\[ ]))?)\)?(?:\[[\w/+-]+\])?)?"
)
_END = r"(?: *(?:[-–—/]|to|bis|til) *(?:9|[a-z]{3,9},? 9).*)?"
_FORMS = [re.compile(rf"(?:[a-zøåäö]{{2,10}}\.?,? )??{date}{_CLOCK}{_END}") for date in _DATES]
_FIELDS = ("year", "month", "day", "first", "second", "hour", "minute", "sec", "tenth", "east", "east_minutes")
_CENTURY_TURN = 50


@dataclass(frozen=True)
class Stamps:
    wall: Seconds
    """What the clock showed, as seconds since it showed 1970."""
    offsets: Seconds
    """The clock's lead on UTC where a cell gives it, and `NO_OFFSET` elsewhere."""
    folds: Rows
    """1 or 2 where a cell says which of the two autumn hours it is, as in 2A and 2B. Otherwise 0."""
    zone: str | None
    """The abbreviation that stands in every cell, such as cet."""
    has_clock: bool
    has_hour_24: bool = False
    has_hour_0: bool = False


@lru_cache(maxsize=4096)
def _match(shape: str) -> re.Match[str] | None:
    return next(filter(None, (form.fullmatch(shape) for form in _FORMS)), None) if "99" in shape else None


def is_time(shape: str) -> bool:
    return _match(shape) is not None


def has_clock(shape: str) -> bool:
    return bool((found := _match(shape)) and found["hour"])


def has_offset(shape: str) -> bool:
    return bool((found := _match(shape)) and (found["sign"] or found["zone"]))


def parse_stamps(
    cells: Cells, place: Callable[[int], str], *, stated: DateOrder | None = None, usual: DateOrder | None = None
) -> Stamps:
    """Read a column. The order of day and month is the `stated` one, the one that any cell shows, or the `usual`."""
    column = shaped(cells)

    def refuse(wrong: Mask, cause: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(f"{place(row)}: {cells[row].as_py()[:60]!r} {cause}")

    refuse(~column.where(is_time), "is not a date or time. Write it like 2025-01-31 or 2025-01-31 13:00.")
    field = _fields(column)
    _order_dates(column, field, stated, usual, refuse)
    month = (field["year"] - 1970) * 12 + field["month"] - 1
    begins, next_begins = (
        m.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) for m in (month, month + 1)
    )
    days = begins + field["day"] - 1
    clock = field["hour"] * HOUR + field["minute"] * 60 + field["sec"] + (field["tenth"] >= 5)
    impossible = (field["month"] < 1) | (field["month"] > 12) | (field["day"] < 1) | (days >= next_begins)
    impossible |= (clock > DAY) | (field["minute"] > 59) | (field["sec"] > 59)
    refuse(impossible, f"is no such date or time. Correct it, or check {setting('date_order')}.")
    refuse((field["year"] < 1800) | (field["year"] > 2200), "lies outside the years 1800 to 2200. Correct it.")
    offsets, zone = _offsets(column, field, clock)
    refuse((offsets != NO_OFFSET) & (np.abs(offsets) > 14 * HOUR), "has an offset that no zone has. Correct it.")
    timed = column.where(has_clock)
    edges = bool((clock == DAY).any()), bool((timed & (clock == 0)).any())
    return Stamps(days * DAY + clock, offsets, field["fold"], zone, bool(timed.any()), *edges)


def _fields(column: Shaped) -> dict[str, Rows]:
    field: dict[str, Any] = {name: np.zeros(len(column.codes), dtype=np.int32) for name in (*_FIELDS, "fold")}
    for shape, rows in column.groups():
        found = _match(shape)
        assert found
        given = found.groupdict()
        field["day"][rows] = 1
        for name in filter(given.get, _FIELDS):
            field[name][rows] = column.integers(shape, rows, found.span(name))
        if name := given.get("name", ""):
            field["month"][rows] = next(n for n, form in enumerate(_MONTHS, start=1) if re.fullmatch(form, name))
        if len(given["year"]) == 2:
            field["year"][rows] += np.where(field["year"][rows] < _CENTURY_TURN, 2000, 1900)
        if given["half"]:
            field["hour"][rows] = field["hour"][rows] % 12 + 12 * (given["half"] == "pm")
        if given["fold"]:
            field["fold"][rows] = 1 + (given["fold"] == "b")
    return field


def _group(name: str) -> Callable[[str], str]:
    return lambda shape: (found.groupdict().get(name) or "") if (found := _match(shape)) else ""


def _order_dates(
    column: Shaped,
    field: dict[str, Rows],
    order: DateOrder | None,
    usual: DateOrder | None,
    refuse: Callable[[Mask, str], None],
) -> None:
    """Fill in the day and month of dates such as 01/02/2025."""
    loose, first, second = column.where(_group("first")), field["first"], field["second"]
    if not loose.any():
        return
    short = loose & column.where(lambda shape: len(_group("year")(shape)) == 2 and _group("mark")(shape) != ".")
    if len(np.unique(field["year"][short])) > len(np.unique((first * 100 + second)[short])):
        refuse(short, "may begin or end with its year. Write the year with four digits.")
    if not loose.all() and (np.maximum(first, second)[loose] > 12).all() and (field["day"][~loose] <= 12).all():
        swapped = field["day"] != field["month"]
        refuse(
            ~loose & swapped & (len(np.unique(field["day"][~loose])) < len(np.unique(field["month"][~loose]))),
            "seems to have had its day and month swapped by a spreadsheet. Use the file as it was downloaded.",
        )
    if order is None and ((first > 12).any() or (second > 12).any()):
        order = "day_first" if (first > 12).sum() >= (second > 12).sum() else "month_first"
    # No country writes the month first with points.
    if (order := order or usual) is None:
        refuse(
            column.where(lambda shape: _group("mark")(shape) in ("/", "-")) & (first != second),
            "is ambiguous, since no row shows whether the day or the month comes first. "
            f"Set {setting('date_order')} to day_first or month_first.",
        )
    day, month = (second, first) if order == "month_first" else (first, second)
    field["day"][loose], field["month"][loose] = day[loose], month[loose]


def _offsets(column: Shaped, field: dict[str, Rows], clock: Seconds) -> tuple[Seconds, str | None]:
    zones = {_group("zone")(shape) for shape in column.shapes}
    signed, west = column.where(_group("sign")), column.where(lambda shape: _group("sign")(shape) == "-")
    east = field["east"] * HOUR + field["east_minutes"] * 60
    length = (east - clock) % DAY
    loose = column.where(lambda shape: re.search(r" 99?:99 ?-99?:99$", shape))
    if loose.all() and ((length > 0) & (length <= HOUR)).all():
        signed[:] = False  # 13:00-14:00 is an interval.
    offsets = np.where(signed, np.where(west, -east, east), NO_OFFSET).astype(np.int64)
    if len(zones) == 1 and zones <= {"cet", "eet", "wet", "mez"} and not signed.any():
        return offsets, zones.pop()  # Without CEST anywhere, CET usually stands for both.
    named = np.array([ABBREVIATIONS.get(_group("zone")(shape), NO_OFFSET) for shape in column.shapes], dtype=np.int64)
    return np.where(signed, offsets, named[column.codes]), None

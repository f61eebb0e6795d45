"""ENTSO-E's price documents (A44) as a long table."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from xml.etree.ElementTree import Element

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from headrace.errors import InputError
from headrace.series.reading.formats.grid import Grid, Rows, require_size
from headrace.series.reading.formats.xml_documents import top_elements
from headrace.series.reading.times.intervals import HOUR

_HEADER = ("time (UTC)", "price", "area", "sequence", "unit")
_DAY_AHEAD = "A01"
_QUARTER_HOURS_BEGAN = int(datetime(2025, 9, 30, 22, tzinfo=UTC).timestamp())


@dataclass(frozen=True)
class _Period:
    starts: Rows
    step: int
    prices: list[str]
    labels: tuple[str, str, str]
    """Area, sequence and unit."""
    contract: str


def read_entsoe_xml(text: str) -> Grid:
    periods, count = [], 0
    for series in _time_series(text):
        for period in series.iterfind("{*}Period"):
            periods.append(_period(series, period))
            require_size(count := count + len(periods[-1].starts), len(_HEADER))
    if not count:
        raise InputError(
            "It is XML, but has no ENTSO-E TimeSeries with prices. Give an A44 document, GME's prices, or a CSV file."
        )
    periods = _day_ahead(periods)
    times = pa.array(np.concatenate([period.starts for period in periods]), pa.timestamp("s")).cast(pa.string())
    owner = np.repeat(np.arange(len(periods)), [len(period.starts) for period in periods])
    columns = [times, pc.utf8_trim_whitespace(pa.array([price for p in periods for price in p.prices], pa.string()))]
    columns += [pa.array(labels).take(owner) for labels in zip(*(period.labels for period in periods), strict=True)]
    named = [pa.concat_arrays([pa.array([name]), column]) for name, column in zip(_HEADER, columns, strict=True)]
    return Grid(named, np.arange(len(owner) + 1), decimal="point")


def _time_series(text: str) -> Iterator[Element]:
    for element in top_elements(text):
        if element.tag.endswith("Reason"):
            reason = element.findtext("{*}text", "")[:300]
            raise InputError(f"It is ENTSO-E's notice, not data: {reason!r}. Download it again.")
        if element.tag.endswith("TimeSeries"):
            yield element


def _period(series: Element, period: Element) -> _Period:
    def about(name: str) -> str:
        return series.findtext(f"{{*}}{name}", "").strip()

    space = period.tag.removesuffix("Period")
    where = f"TimeSeries {about('mRID')}"
    try:
        begin, end = (_second(period.findtext(f"{{*}}timeInterval/{{*}}{edge}", "")) for edge in ("start", "end"))
        points = period.findall(f"{space}Point")
        positions = np.array([int(point.findtext(f"{space}position", "")) for point in points], dtype=np.int64)
    except (ValueError, OverflowError) as error:
        raise InputError(f"{where} has a bad interval or position ({error}). Download it again.") from None
    resolution = period.findtext("{*}resolution", "").strip()
    if not (length := re.fullmatch(r"PT([1-9]\d{0,3})([MH])", resolution)):
        raise InputError(f"{where} has the resolution {resolution!r}. Give prices by the hour or a part of it.")
    step = int(length[1]) * (60 if length[2] == "M" else HOUR)
    require_size(count := (end - begin) // step, 1)
    if ((positions < 1) | (positions > count)).any() or len(set(positions.tolist())) < len(positions):
        raise InputError(f"{where} has a position twice, or one outside its interval. Download it again.")
    prices = [point.findtext(f"{space}price.amount", "") for point in points]
    if points and not any(prices):
        raise InputError(f"{where} has no price.amount. Give a document of day-ahead prices (A44).")
    if about("curveType") == "A03" and points:  # A point that repeats the one before is left out.
        order, every = np.argsort(positions), np.arange(positions.min(), count + 1)
        prices = [prices[n] for n in order[np.searchsorted(positions[order], every, side="right") - 1].tolist()]
        positions = every
    unit = f"{about('currency_Unit.name')}/{about('price_Measure_Unit.name')}"
    labels = about("in_Domain.mRID"), about("classificationSequence_AttributeInstanceComponent.position"), unit
    return _Period(begin + (positions - 1) * step, step, prices, labels, about("contract_MarketAgreement.type"))


def _second(text: str) -> int:
    moment = datetime.fromisoformat(text.strip())
    return int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())


def _day_ahead(periods: list[_Period]) -> list[_Period]:
    """Leave out intraday auctions, and the local quarter-hour auctions that older documents do not number."""
    periods = [period for period in periods if len(period.starts)]
    if not (periods := [period for period in periods if period.contract in ("", _DAY_AHEAD)]):
        raise InputError("It holds only intraday prices. Download those of the day-ahead contract (A01).")
    hourly = {(p.labels, start) for p in periods if p.step == HOUR for start in p.starts.tolist()}
    return [
        period
        for period in periods
        if period.step >= HOUR
        or period.starts[0] >= _QUARTER_HOURS_BEGAN
        or (period.labels, period.starts[0]) not in hourly
    ]

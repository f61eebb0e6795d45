"""What each service is asked, and what its replies mean."""

import json
import math
import re
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from http import HTTPStatus
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from headrace.clock import day_start, format_time
from headrace.errors import InputError
from headrace.series.feeds.calls import Call, FeedError, Reply
from headrace.series.feeds.settings import ZONES, Feed
from headrace.series.feeds.table import Values, key_of, values_of
from headrace.series.preparing.roles import Quantity
from headrace.series.reader import read_source
from headrace.series.settings import SeriesSource

CENTRAL_EUROPE = "Europe/Copenhagen"
"""The zone of the auction's days."""
QUARTER_HOURS_BEGAN = date(2025, 10, 1)
ENTSOE_PAGE = 100


@dataclass(frozen=True)
class Question:
    feed: Feed
    key: str
    first: date
    end: date
    """The day after the last."""
    daily: bool
    offset: int = 0

    @property
    def span(self) -> tuple[datetime, datetime]:
        return day_start(self.first, CENTRAL_EUROPE), day_start(self.end, CENTRAL_EUROPE)

    def address(self, usual: str) -> str:
        """The usual address or the user's, which gets the usual path if it has none or only its beginning."""
        if self.feed.url is None:
            return usual
        given, path = urlsplit(self.feed.url.rstrip("/")), urlsplit(usual).path
        return given._replace(path=path if f"{path}/".startswith(f"{given.path}/") else given.path).geturl()


@dataclass(frozen=True)
class Answer:
    values: Values
    next_offset: int | None = None
    """Where the next page begins, if there may be one."""
    licence: str | None = None
    warning: str | None = None


@dataclass(frozen=True)
class Service:
    name: str
    quantity: Quantity
    call: Callable[[Question], Call]
    read: Callable[[Question, Reply], Answer]
    calls_a_minute: int
    days_a_call: int | None = None
    """None where one call may ask for everything."""
    key_variable: str | None = None
    suffix: str = ".json"
    divide: date | None = None
    """No call spans the beginning of this day."""


def _require_success(reply: Reply, reason: str = "") -> None:
    if reply.status == HTTPStatus.OK:
        return
    said = " ".join((reason or reply.content[:200].decode(errors="replace")).split())[:200]
    cause = f"it answered with status {reply.status}" + (f", {said!r}" if said else "")
    if reply.status in (HTTPStatus.BAD_REQUEST, HTTPStatus.NOT_FOUND, HTTPStatus.UNPROCESSABLE_ENTITY):
        raise InputError(f"{cause}. Check the feed's `area` or `station`, and its `url`")
    raise FeedError(cause)


def _require_same(what: str, found: object, wanted: str) -> None:
    if str(found).replace(" ", "").replace("³", "3").casefold() != wanted.casefold():
        raise FeedError(f"its reply has the {what} {found!r}, not {wanted}")


def _numbers(pairs: Iterable[tuple[str, Any]]) -> Values:
    """A null is a value that the service does not have."""
    values: Values = {}
    for key, value in ((key, value) for key, value in pairs if value is not None):
        if isinstance(value, bool) or not math.isfinite(value) or values.setdefault(key, float(value)) != value:
            raise FeedError(f"its reply has no single number for {key}")
    return values


def _utc(text: str) -> datetime:
    moment = datetime.fromisoformat(text)
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def _ask_entsoe(question: Question) -> Call:
    zone, (start, end) = question.feed.identity, question.span
    query = {"documentType": "A44", "contract_MarketAgreement.type": "A01", "in_Domain": zone, "out_Domain": zone}
    query |= {"periodStart": f"{start:%Y%m%d%H%M}", "periodEnd": f"{end:%Y%m%d%H%M}", "offset": str(question.offset)}
    if zone in (ZONES["DE-LU"], ZONES["AT"]):  # A second, local auction shares these zones.
        query["classificationSequence_AttributeInstanceComponent.position"] = "1"
    return Call(question.address("https://web-api.tp.entsoe.eu/api"), query | {"securityToken": question.key})


def _read_entsoe(question: Question, reply: Reply) -> Answer:
    text = reply.content.decode(errors="replace")
    documents = len(re.findall(r"<(?:\w+:)?TimeSeries[\s>]", text))
    if not documents and "No matching data found" in text:
        return Answer({})
    reason = re.search(r"<text>([^<]*)", text)
    _require_success(reply, reason[1] if reason else "")
    if not documents:
        if re.search(r"</(?:\w+:)?Publication_MarketDocument>", text):
            return Answer({})
        raise FeedError(f"it gave no prices, but {(reason[1] if reason else text)[:200]!r}")
    for zone in set(re.findall(r"<in_Domain\.mRID[^>]*>([^<]*)", text)):
        _require_same("zone", zone.strip(), question.feed.identity)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "reply.xml").write_bytes(reply.content)
        try:
            series = read_source(SeriesSource(file="reply.xml"), Path(folder), "price").merged()
        except InputError as error:
            raise FeedError(f"its reply cannot be read: {str(error).partition('reply.xml')[2].lstrip(':, ')}") from None
    return Answer(values_of(series), question.offset + ENTSOE_PAGE if documents >= ENTSOE_PAGE else None)


def _ask_energy_charts(question: Question) -> Call:
    days = {"start": str(question.first), "end": str(question.end - timedelta(1))}
    return Call(question.address("https://api.energy-charts.info/price"), {"bzn": str(question.feed.area), **days})


def _read_energy_charts(question: Question, reply: Reply) -> Answer:
    if reply.status == HTTPStatus.NOT_FOUND and b"no content" in reply.content.lower():
        return Answer({})
    _require_success(reply)
    document = json.loads(reply.content)
    times = (key_of(datetime.fromtimestamp(second, UTC)) for second in document["unix_seconds"] or ())
    if values := _numbers(zip(times, document["price"] or (), strict=True)):
        _require_same("unit", document["unit"], "EUR/MWh")
    warning = "the service is retiring this interface" if document.get("deprecated") else None
    return Answer(values, licence=document.get("license_info"), warning=warning)


def _energinet_names(question: Question) -> tuple[str, str, str]:
    """The data set, and its columns of times and prices."""
    if question.first < QUARTER_HOURS_BEGAN:
        return "Elspotprices", "HourUTC", "SpotPriceEUR"
    return "DayAheadPrices", "TimeUTC", "DayAheadPriceEUR"


def _ask_energinet(question: Question) -> Call:
    data_set, time, price = _energinet_names(question)
    home = re.sub(r"/(Elspotprices|DayAheadPrices)$", "", question.address("https://api.energidataservice.dk/dataset"))
    query = {"start": f"{question.first}T00:00", "end": f"{question.end}T00:00", "sort": f"{time} asc"}
    query |= {"filter": json.dumps({"PriceArea": [str(question.feed.area).upper()]}, separators=(",", ":"))}
    query |= {"columns": f"{time},PriceArea,{price}", "limit": "0", "offset": str(question.offset)}
    return Call(f"{home}/{data_set}", query)


def _read_energinet(question: Question, reply: Reply) -> Answer:
    _require_success(reply)
    document, (_, time, price) = json.loads(reply.content), _energinet_names(question)
    records = document["records"]
    ours = (record for record in records if record["PriceArea"] == str(question.feed.area).upper())
    values = _numbers((key_of(_utc(record[time])), record[price]) for record in ours)
    reached = question.offset + len(records)
    return Answer(values, reached if records and reached < (document.get("total") or 0) else None)


def _ask_hydapi(question: Question) -> Call:
    start, end = question.span
    query = {"StationId": question.feed.identity, "Parameter": "1001"}
    query |= {"ResolutionTime": "1440" if question.daily else "60"}
    query |= {"ReferenceTime": f"{format_time(start)}/{format_time(end)}"}
    return Call(question.address("https://hydapi.nve.no/api/v1/Observations"), query, {"X-API-Key": question.key})


def _read_hydapi(question: Question, reply: Reply) -> Answer:
    _require_success(reply)
    observed = []
    for series in (series for series in json.loads(reply.content)["data"] if series["observations"]):
        _require_same("station", series.get("stationId", question.feed.identity), question.feed.identity)
        _require_same("unit", series["unit"], "m3/s")
        if question.daily:
            _require_same("method", series.get("method", "Mean"), "Mean")
        observed += [(_utc(entry["time"]), entry["value"]) for entry in series["observations"]]
    daily = question.daily and len({moment.time() for moment, _ in observed}) <= 1  # Means are stamped 11:00Z.
    values = _numbers((str(moment.date()) if daily else key_of(moment), value) for moment, value in observed)
    return Answer(values, licence="NLOD. Name NVE as the source")


SERVICES = {
    # A day is a document or two, and a page holds a hundred.
    "entsoe": Service("ENTSO-E", "price", _ask_entsoe, _read_entsoe, 300, 92, "ENTSOE_API_KEY", ".xml"),
    "energy_charts": Service("energy-charts", "price", _ask_energy_charts, _read_energy_charts, 2),
    "energinet": Service("Energinet", "price", _ask_energinet, _read_energinet, 1, divide=QUARTER_HOURS_BEGAN),
    # NVE states no limits, so these two are cautious guesses.
    "hydapi": Service("HydAPI", "flow", _ask_hydapi, _read_hydapi, 100, 365, "NVE_API_KEY"),
}

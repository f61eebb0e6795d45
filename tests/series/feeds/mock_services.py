"""The four services on a local port, with SYNTHETIC values, as their documentation describes them."""

import json
import math
import threading
from collections import defaultdict, deque
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit
from zoneinfo import ZoneInfo

CET = ZoneInfo("Europe/Copenhagen")
KEYS = {"ENTSOE_API_KEY": "entsoe-secret+4711", "NVE_API_KEY": "nve/secret==0815"}
SOURCES = {"/api": "entsoe", "/price": "energy_charts", "/api/v1/Observations": "hydapi"}
SOURCES |= dict.fromkeys(("/dataset/Elspotprices", "/dataset/DayAheadPrices"), "energinet")
QUARTERS_FROM = date(2025, 10, 1)
NO_DATA = "<Acknowledgement><Reason><text>No matching data found</text></Reason></Acknowledgement>"


def days(first, end):
    return [first + timedelta(n) for n in range((end - first).days)]


def midnight(day):
    return datetime.combine(day, time(), CET).astimezone(UTC)


def prices_of(day):
    """Whole euros, so that some repeat."""
    start, step = midnight(day), timedelta(minutes=15 if day >= QUARTERS_FROM else 60)
    times = [start + n * step for n in range((midnight(day + timedelta(1)) - start) // step)]
    return {at: float(round(45 + 9 * math.sin(at.hour / 3.8) + 4 * math.sin(at.timestamp() ** 1.1))) for at in times}


def flow_of(day):
    return round(6 + 2 * math.sin(day.toordinal() / 58) + math.sin(day.toordinal() ** 2), 3)


@dataclass
class Services:
    url: str = ""
    prices: dict = field(default_factory=dict)
    """By local day, then by time."""
    flows: dict = field(default_factory=dict)
    page: int = 10**9
    """The most records that Energinet gives at once."""
    documents_a_day: int = 1
    calls: list = field(default_factory=list)
    troubles: dict = field(default_factory=lambda: defaultdict(deque))
    """By source, what the next calls get: a function of the right (status, body, headers)."""

    def publish(self, first, end, *, prices=True, flows=True):
        for day in days(first, end):
            self.prices |= {day: prices_of(day)} if prices and day not in self.prices else {}
            self.flows |= {day: flow_of(day)} if flows and day not in self.flows else {}

    def answer(self, path, query, headers):
        if not (source := SOURCES.get(path)):
            return 404, "Not Found", {}
        self.calls.append((source, query))
        reply = (*getattr(self, f"_{source}")(path, query, headers), {})
        return self.troubles[source].popleft()(*reply) if self.troubles[source] else reply

    def _between(self, start, end):
        return {at: price for _, day in sorted(self.prices.items()) for at, price in day.items() if start <= at < end}

    def _entsoe(self, path, query, headers):
        if query.get("securityToken") != KEYS["ENTSOE_API_KEY"]:
            return 401, f"<html>Unauthorized: {query.get('securityToken')}</html>"
        start, end = (datetime.strptime(f"{query[k]}Z", "%Y%m%d%H%M%z") for k in ("periodStart", "periodEnd"))
        assert (query["documentType"], query["in_Domain"]) == ("A44", query["out_Domain"])
        assert end - start <= timedelta(366)
        parts = []
        for day in (day for day in sorted(self.prices) if start <= midnight(day) < end):
            rows, size = list(self.prices[day].items()), -(-len(self.prices[day]) // self.documents_a_day)
            parts += [_time_series(query["in_Domain"], rows[n : n + size]) for n in range(0, len(rows), size)]
        if not (parts := parts[int(query.get("offset", 0)) :][:100]):
            return 200, NO_DATA
        space = "urn:iec62325.351:tc57wg16:451-3:publicationdocument:7:3"
        about = f"<mRID>{len(self.calls)}</mRID><type>A44</type>"
        return 200, f'<Publication_MarketDocument xmlns="{space}">{about}{"".join(parts)}</Publication_MarketDocument>'

    def _energy_charts(self, path, query, headers):
        first, last = (date.fromisoformat(query[edge]) for edge in ("start", "end"))
        if not (found := self._between(midnight(first), midnight(last + timedelta(1)))):
            return 404, "no content available"
        lists = {"unix_seconds": [int(at.timestamp()) for at in found], "price": list(found.values())}
        return 200, json.dumps({"license_info": "CC BY 4.0", **lists, "unit": "EUR / MWh", "deprecated": False})

    def _energinet(self, path, query, headers):
        start, end = (datetime.fromisoformat(query[edge]).replace(tzinfo=CET) for edge in ("start", "end"))
        old = path.endswith("Elspotprices")
        when, what = ("HourUTC", "SpotPriceEUR") if old else ("TimeUTC", "DayAheadPriceEUR")
        (area,) = json.loads(query["filter"])["PriceArea"]
        records = [
            {when: f"{at:%Y-%m-%dT%H:%M:%S}", "PriceArea": area, what: price}
            for at, price in self._between(start, end).items()
            if (at < midnight(QUARTERS_FROM)) == old
        ]
        return 200, json.dumps({"total": len(records), "records": records[int(query["offset"]) :][: self.page]})

    def _hydapi(self, path, query, headers):
        if headers.get("X-API-Key") != KEYS["NVE_API_KEY"]:
            return 403, ""
        if query["StationId"] == "9.9.9":
            return 404, json.dumps({"title": "No such series"})
        start, end = map(datetime.fromisoformat, query["ReferenceTime"].split("/"))
        assert (query["Parameter"], end - start <= timedelta(367)) == ("1001", True)
        hours = [11] if query["ResolutionTime"] == "1440" else range(24)
        stamped = ((datetime.combine(day, time(h), UTC), flow) for day, flow in self.flows.items() for h in hours)
        rows = [{"time": f"{at:%Y-%m-%dT%H:%M:%SZ}", "value": flow} for at, flow in stamped if start <= at <= end]
        series = {"stationId": query["StationId"], "method": "Mean", "unit": "m³/s", "observationCount": len(rows)}
        return 200, json.dumps({"data": [series | {"observations": rows}]}, ensure_ascii=False)


def _time_series(zone, rows):
    """A point that repeats the one before is left out."""
    step = rows[1][0] - rows[0][0]
    points = "".join(
        f"<Point><position>{n + 1}</position><price.amount>{price}</price.amount></Point>"
        for n, (_, price) in enumerate(rows)
        if not n or price != rows[n - 1][1]
    )
    span = f"<start>{rows[0][0]:%Y-%m-%dT%H:%MZ}</start><end>{rows[-1][0] + step:%Y-%m-%dT%H:%MZ}</end>"
    return (
        f'<TimeSeries><mRID>1</mRID><in_Domain.mRID codingScheme="A01">{zone}</in_Domain.mRID>'
        "<currency_Unit.name>EUR</currency_Unit.name><price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
        f"<curveType>A03</curveType><Period><timeInterval>{span}</timeInterval>"
        f"<resolution>PT{step.seconds // 60}M</resolution>{points}</Period></TimeSeries>"
    )


def throttled(seconds="0"):
    return lambda *_: (429, "Too many requests", {"Retry-After": seconds} if seconds else {})


@contextmanager
def mock_services():
    services = Services()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            address = urlsplit(self.path)
            status, body, headers = services.answer(address.path, dict(parse_qsl(address.query)), self.headers)
            content = body.encode()
            with suppress(ConnectionError):
                self.send_response(status)
                for name, value in ({"Content-Length": len(content)} | headers).items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(content)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        services.url = f"http://127.0.0.1:{server.server_port}"
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield services
        finally:
            server.shutdown()
            thread.join()

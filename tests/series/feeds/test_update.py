import logging
import threading
import time
from datetime import UTC, date, datetime, timedelta
from zipfile import ZipFile

import pandas as pd
import pytest
from pydantic import ValidationError

from headrace.case.model import Case
from headrace.series.feeds.replies import bundle_past_months, keep_reply
from headrace.series.feeds.settings import ZONES, Feed
from headrace.series.feeds.update import fetch_feeds
from headrace.series.preparing.ingest import read_named
from headrace.series.reader import read_series
from headrace.solver.deadline import Deadline
from tests.records.builders import contents
from tests.series.feeds.mock_services import KEYS, NO_DATA, flow_of, throttled

FIRST, DAY = date(2025, 9, 26), date(2025, 10, 28)
"""Between them prices go from hours to quarters, and the clocks go back."""
NEXT = DAY + timedelta(1)
PRICES = ("entsoe", "energy_charts", "energinet")
ALL = (*PRICES, "hydapi")


def case_of(services, source, file="data/raw/x.csv", settings=None, **feed):
    feed = ({"station": "62.5.0"} if source == "hydapi" else {"area": "NO2"}) | feed
    series = {"file": file, "feed": {"source": source, "url": services.url, **feed}, **(settings or {})}
    return Case.model_validate({"series": {"x": series}})


def fetch(case, folder, day=DAY, **options):
    (result,) = fetch_feeds(case, folder, day, **options)
    return result


def held(case, folder):
    series = read_named(case, "x", folder).merged()
    return {at if at.tz else at.date(): value for at, value in series.items()}


def published(services, source):
    prices = {at: price for day in services.prices.values() for at, price in day.items()}
    return services.flows if source == "hydapi" else prices


@pytest.fixture
def filled(services, tmp_path, source):
    """A case whose series is fetched up to the day before `DAY`, which the services then publish."""
    services.publish(FIRST, DAY)
    case = case_of(services, source)
    assert fetch(case, tmp_path).problem is None
    services.publish(DAY, NEXT)
    services.calls.clear()
    return case


@pytest.mark.parametrize("source", ALL)
def test_from_nothing_then_day_by_day(services, filled, source, tmp_path, pauses):
    before = (tmp_path / "data/raw/x.csv").read_bytes()
    result = fetch(filled, tmp_path)
    assert (result.added, result.revised, result.problem) == (1 if source == "hydapi" else 96, 0, None)
    assert held(filled, tmp_path) == published(services, source)
    assert (tmp_path / "data/raw/x.csv").read_bytes().startswith(before)
    assert len(read_series(tmp_path / "data/raw/x.csv")) == len(published(services, source))
    assert len(services.calls) <= 3
    files = contents(tmp_path, "data")
    assert "nothing new" in fetch(filled, tmp_path).summary
    assert (contents(tmp_path, "data"), pauses) == (files, [])


@pytest.mark.parametrize("source", ALL)
def test_the_reply_is_stored_as_it_came(services, filled, source, tmp_path):
    sent = []
    services.troubles[source].append(lambda *reply: sent.append(reply[1].encode()) or reply)
    fetch(filled, tmp_path)
    assert sent[0] in contents(tmp_path, "data/raw/feeds/x").values()


TROUBLES = {
    "cut off": lambda status, body, headers: (200, body[: len(body) * 2 // 3], {}),
    "broken off": lambda status, body, headers: (200, body[:50], {"Content-Length": 10_000}),
    "a page": lambda *_: (200, "<html>Down for maintenance</html>", {}),
    "no body": lambda *_: (200, "", {}),
    "a list": lambda *_: (200, "[]", {}),
    "an outage": lambda *_: (503, "", {}),
    "throttled": throttled(None),
    "a redirect": lambda *_: (302, "", {"Location": "/elsewhere"}),
    "another unit": lambda status, body, headers: (200, body.replace("EUR", "NOK").replace("m³/s", "m"), {}),
}


@pytest.mark.parametrize("source", ALL)
def test_a_bad_reply_is_told_and_loses_nothing(services, filled, source, tmp_path):
    files = contents(tmp_path, "data")
    for name, trouble in TROUBLES.items():
        services.troubles[source].extend([trouble] * 9)
        result = fetch(filled, tmp_path)
        assert (bool(result.problem), result.bad_input, contents(tmp_path, "data")) == (True, False, files), name
        assert len(services.troubles[source]) >= 5
        services.troubles.clear()
    assert fetch(filled, tmp_path).problem is None
    assert held(filled, tmp_path) == published(services, source)


@pytest.mark.parametrize("source", ALL)
def test_an_empty_reply_changes_nothing_and_a_hole_is_filled_later(services, filled, source, tmp_path):
    files, later = contents(tmp_path, "data"), DAY + timedelta(70)
    services.prices, services.flows = {}, {}
    assert (fetch(filled, tmp_path).problem, contents(tmp_path, "data")) == (None, files)
    services.publish(NEXT, later)
    fetch(filled, tmp_path, later)
    services.publish(FIRST, later)
    assert fetch(filled, tmp_path, later).added == (1 if source == "hydapi" else 96)
    assert held(filled, tmp_path) == published(services, source)


@pytest.mark.parametrize("source", ["hydapi"])
def test_a_revision_replaces_a_value_and_a_null_does_not(services, filled, tmp_path):
    iced, lost, replies = date(2025, 10, 5), date(2025, 10, 6), contents(tmp_path, "data/raw/feeds")
    services.flows |= {iced: 1.5, lost: None}
    result = fetch(filled, tmp_path)
    assert result.warnings == (f"Series x: HydAPI revised the value of {iced}, from {flow_of(iced):g} to 1.5.",)
    assert [held(filled, tmp_path)[day] for day in (iced, lost)] == [1.5, flow_of(lost)]
    assert replies.items() < contents(tmp_path, "data/raw/feeds").items()


@pytest.mark.parametrize("source", ["energy_charts"])
def test_throttling_is_waited_out_as_the_service_asks_but_not_past_the_deadline(services, filled, tmp_path, pauses):
    services.troubles["energy_charts"].append(throttled("90"))
    assert "no time to wait 90 s" in fetch(filled, tmp_path, deadline=Deadline(time.time() + 80)).problem
    services.troubles["energy_charts"].extend(
        [throttled("7"), throttled("Wed, 21 Oct 2015 07:28:00 GMT"), throttled("")]
    )
    assert (fetch(filled, tmp_path).added, pauses) == (96, [7, 50])


@pytest.mark.parametrize("source", ["entsoe"])
def test_a_service_that_hangs_is_given_up(services, filled, tmp_path):
    released = threading.Event()
    services.troubles["entsoe"].extend([lambda *reply: released.wait(60) and reply] * 3)
    problem = fetch(case_of(services, "entsoe", timeout_seconds=0.05), tmp_path).problem
    released.set()
    assert problem == "Series x, from ENTSO-E: it did not answer in time."


def test_pages_are_followed_within_the_limit_of_calls(services, tmp_path, pauses):
    services.publish(date(2025, 1, 1), date(2025, 2, 10))
    services.page, services.documents_a_day = 500, 3
    for source in ("entsoe", "energinet"):
        case = case_of(services, source, since="2025-01-01")
        fetch(case, tmp_path / source, date(2025, 2, 10))
        assert held(case, tmp_path / source) == published(services, source)
    assert [query["offset"] for _, query in services.calls] == ["0", "100", "0", "500"]
    assert [50 < seconds <= 60 for seconds in pauses] == [True]


def test_a_first_fetch_that_is_broken_off_goes_on_later(services, tmp_path):
    services.publish(date(2022, 3, 1), DAY, prices=False)
    services.troubles["hydapi"].extend([lambda *reply: reply, throttled("3600")])
    case = case_of(services, "hydapi")
    result = fetch(case, tmp_path)
    assert ("throttling" in result.problem, result.last) == (True, "2025-10-27")
    fetch(case, tmp_path)
    assert held(case, tmp_path) == services.flows


def test_keys_show_nowhere(services, tmp_path, caplog, capsys, monkeypatch):
    caplog.set_level(logging.DEBUG)
    services.publish(DAY - timedelta(2), DAY)
    echo = " ".join(KEYS.values())
    results = []
    for source in ("entsoe", "hydapi"):
        services.troubles[source].append(lambda *_: (400, f"<text>Bad call with {echo}</text>", {"Echo": echo}))
        services.troubles[source].append(
            lambda _, body, __: (200, body.replace("A44", echo).replace("observationCount", echo), {})
        )
        results += [fetch(case_of(services, source), tmp_path / source) for _ in range(2)]
    monkeypatch.setenv("ENTSOE_API_KEY", "a-wrong-secret")
    results.append(fetch(case_of(services, "entsoe"), tmp_path / "entsoe"))
    assert [result.added > 0 for result in results] == [False, True, False, True, False]
    assert (results[-1].bad_input, "Correct ENTSOE_API_KEY" in results[-1].problem) == (True, True)
    assert "HTTP Request" in caplog.text
    assert "secret" not in f"{results} {caplog.text} {capsys.readouterr()} {contents(tmp_path, '.')}"


@pytest.mark.parametrize(
    ("file", "settings", "text"),
    [
        ("data/raw/x.csv", {}, "date,flow_m3s\n2025-10-01,2.50\n2025-10-02,3\n2025-10-03,9\n"),
        (
            "data/raw/x.csv",
            {"column": "b", "unit": "l/s"},
            "Dato;a;b\n2025-10-01;1;2500\n2025-10-02;1;3000\n2025-10-03;1;9000\n",
        ),
        ("data/raw/*.csv", {}, "date,flow_m3s\n2025-10-01,2.5\n2025-10-02,3\n2025-10-03,9\n"),
    ],
)
def test_a_record_of_the_users_own_is_continued(services, tmp_path, file, settings, text):
    (tmp_path / "data/raw").mkdir(parents=True)
    (tmp_path / "data/raw/x.csv").write_text(text)
    services.publish(date(2025, 10, 3), DAY)
    case = case_of(services, "hydapi", file, settings)
    assert fetch(case, tmp_path).revised == 1
    assert held(case, tmp_path) == {date(2025, 10, 1): 2.5, date(2025, 10, 2): 3} | services.flows
    assert text.encode() in contents(tmp_path, "data").values()
    assert fetch(case, tmp_path).revised == 0


def test_an_hourly_record_gets_hourly_flows(services, tmp_path):
    (tmp_path / "x.csv").write_text("time,flow_m3s\n2025-10-26T22:00Z,2\n2025-10-26T23:00Z,2\n")
    services.publish(date(2025, 10, 27), DAY)
    assert fetch(case_of(services, "hydapi", "x.csv"), tmp_path).added == 24


@pytest.mark.parametrize("source", ["entsoe"])
def test_another_area_is_never_mixed_in_but_another_service_may_take_over(services, filled, tmp_path):
    result = fetch(case_of(services, "entsoe", area="NO5"), tmp_path)
    assert (result.bad_input, "another name and file" in result.problem, services.calls) == (True, True, [])
    services.troubles["entsoe"].append(lambda _, body, __: (200, body.replace(ZONES["NO2"], ZONES["CH"]), {}))
    assert "has the zone '10YCH" in fetch(filled, tmp_path).problem
    result = fetch(case_of(services, "energy_charts"), tmp_path)
    assert (result.added, result.revised, result.licence) == (96, 0, "CC BY 4.0")


def test_what_waiting_will_not_mend_is_bad_input(services, tmp_path, monkeypatch):
    assert fetch(case_of(services, "hydapi", station="9.9.9"), tmp_path).bad_input
    as_price = case_of(services, "hydapi").model_dump() | {"market": {"price": "x"}}
    assert "gives a flow, but the series is the price" in fetch(Case.model_validate(as_price), tmp_path).problem
    monkeypatch.delenv("NVE_API_KEY")
    assert "Set NVE_API_KEY" in fetch(case_of(services, "hydapi"), tmp_path).problem
    services.troubles["entsoe"].append(lambda *_: (400, NO_DATA, {}))
    result = fetch(case_of(services, "entsoe", since="2025-10-20"), tmp_path)
    assert (result.bad_input, "has no values from 2025-10-20 on" in result.problem) == (False, True)


@pytest.mark.parametrize(
    "feed",
    [
        {"source": "entsoe"},
        {"source": "entsoe", "area": "NO9"},
        {"source": "hydapi", "area": "NO2"},
        {"source": "energinet", "area": "NO2", "url": "127.0.0.1"},
        {"source": "energinet", "area": "NO2", "url": "http://me:word@127.0.0.1"},
    ],
)
def test_a_feed_that_cannot_work_is_refused(feed):
    with pytest.raises(ValidationError):
        Feed.model_validate(feed)


def test_every_zones_code_has_its_check_character():
    letters = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ-"
    for code in ZONES.values():
        weighted = sum(letters.index(letter) * (16 - place) for place, letter in enumerate(code[:15]))
        assert code[15] == letters[36 - (weighted - 1) % 37], code


def test_the_replies_of_past_months_are_bundled(tmp_path):
    for month, day in ((9, 1), (9, 30), (10, 1)):
        keep_reply(tmp_path, f"{month} {day}".encode(), "entsoe.xml", now := datetime(2025, month, day, tzinfo=UTC))
    bundle_past_months(tmp_path, now)
    with ZipFile(tmp_path / "2025-09.zip") as bundle:
        assert [bundle.read(name) for name in bundle.namelist()] == [b"9 1", b"9 30"]
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    ("name", "source", "feed"),
    [
        ("entsoe_A44_A03_ES_2025_60to15min.xml", "entsoe", {"area": "ES"}),
        ("entsoe_A44_A03_DE_2024_two_sequences.xml", "entsoe", {"area": "DE-LU"}),
        ("nve_hydapi_tingvatn_hourly.json", "hydapi", {"station": "24.9.0"}),
    ],
)
def test_real_replies(services, tmp_path, real_data, name, source, feed):
    exports = real_data / "data/exports"
    services.troubles[source].extend([lambda *_: (200, (exports / name).read_text(encoding="utf-8"), {})] * 50)
    assert fetch(case_of(services, source, **feed), tmp_path).problem is None
    series = read_series(tmp_path / "data/raw/x.csv")
    expected = pd.read_csv(exports / "expected.csv", index_col="file").loc[name]
    assert (len(series), series.index[0]) == (expected["count"], pd.Timestamp(expected["first"]))
    assert series.mean() == pytest.approx(expected["mean"], abs=1e-4)

from datetime import timedelta

import pytest

from tests.records.builders import CASE, DAY, contents, tiny_workspace
from tests.series.feeds.mock_services import throttled


@pytest.fixture
def desk(services, tmp_path, headrace):
    """A workspace that has no series yet."""
    since = f"url: '{services.url}', since: 2024-07-01"
    case = CASE.replace("prices.csv", f"prices.csv, feed: {{source: entsoe, area: NO2, {since}}}")
    case = case.replace("river.csv", f"data/raw/river.csv, feed: {{source: hydapi, station: 62.5.0, {since}}}")
    (tmp_path / "case.yaml").write_text(case)
    services.publish(DAY - timedelta(90), DAY)
    assert headrace("init", tmp_path / "desk", "--params", tmp_path / "case.yaml").returncode == 0
    return tmp_path / "desk"


def test_a_new_workspace_gets_its_series_and_then_needs_no_network(desk, services, headrace, tmp_path):
    ingest = "ingest", "--params", desk / "params.yaml", "--out", tmp_path / "series"
    done = headrace(*ingest)
    assert (done.returncode, "Run `headrace fetch`" in done.stderr, services.calls) == (2, True, [])
    done = headrace("fetch", desk)
    assert (done.returncode, "river: 90 new and 0 revised values from HydAPI" in done.stderr) == (0, True)
    assert {"data/raw/prices.csv", "data/raw/river.csv"} < contents(desk).keys()
    services.calls.clear()
    assert (headrace(*ingest).returncode, headrace("check", desk).returncode, services.calls) == (0, 0, [])


def test_one_service_in_trouble_does_not_stop_the_other(desk, services, headrace, monkeypatch):
    services.troubles["entsoe"].append(throttled("600"))
    assert (headrace("fetch", desk).returncode, (desk / "data/raw/river.csv").exists()) == (1, True)
    monkeypatch.delenv("ENTSOE_API_KEY")
    assert headrace("fetch", desk).returncode == 2


def test_without_a_feed_nothing_is_called(tmp_path, headrace, monkeypatch):
    monkeypatch.setattr("httpx.Client", None)
    done = headrace("fetch", tiny_workspace(tmp_path))
    assert (done.returncode, "nothing to fetch" in done.stderr) == (0, True)

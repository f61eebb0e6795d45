"""Run, submit and settle on the real stages: a synthetic cascade, into a day of 25 hours."""

import json
import shutil
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
import yaml

from headrace.errors import InputError
from headrace.flows.day.launch import run_day
from headrace.flows.schedule import days_to_settle, scheduled_settlements
from headrace.flows.settlement import settle_day
from headrace.records.closing import record_submission
from headrace.records.history.audit import audit_run
from headrace.records.record import settlement_tags
from headrace.records.setup.creation import create_workspace
from headrace.records.workspace import Workspace
from headrace.tasks.ingest import run_ingest
from tests.flows.builders import edges, flow_runs, task_states
from tests.records.builders import edit, write_case

pytestmark = pytest.mark.xdist_group("prefect")
FIRST, SECOND, MM3 = date(2024, 10, 26), date(2024, 10, 27), 0.0036
PLANT = """\
    lake: {max_mm3: 20, start_mm3: {settled: true, first: 10}, inflow: {series: river}}
    below: {max_mm3: 20, start_mm3: {settled: true, first: 5}}
  turbines:
    unit: {from: lake, to: below, curve: [[14, 28]], travel_hours: 9}
    last: {from: below, curve: [[10, 5]]}
"""


@pytest.fixture(scope="module")
def _two_days(tmp_path_factory):
    """The first day is settled. The second is submitted."""
    folder = tmp_path_factory.mktemp("closing")
    params = write_case(folder / "case", day=FIRST)
    text = params.read_text().replace("{lake: 25000}", "{lake: 20000, below: 9000}")
    text = text[: text.index("    lake: {max")] + PLANT + text[text.index("scenarios:") :]
    params.write_text(text + "  follow_commitment: true\n")
    root = create_workspace(folder / "desk", params=params).root
    graph = yaml.safe_load((root / "dvc.yaml").read_text())
    stages = {name: stage for name, stage in graph["stages"].items() if name not in ("evaluate", "hedge", "report")}
    (root / "dvc.yaml").write_text(yaml.safe_dump({"stages": stages}, sort_keys=False))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HEADRACE_WORKERS", "1")
        patch.setenv("DVC_SITE_CACHE_DIR", str(folder / "site"))
        for day in (FIRST, SECOND):
            assert run_day(root, day, direct=True).status == "complete"
            record_submission(root, day)
            if day == FIRST:
                settle_day(root, day, direct=True)
    return root


@pytest.fixture
def desk(_two_days, tmp_path):
    return shutil.copytree(_two_days, tmp_path / "desk")


def table(root, day, name):
    return pd.read_csv(root / f"data/settlement/{day}/{name}.csv")


def summary(root, day):
    return json.loads((root / f"data/settlement/{day}/summary.json").read_text())


def cleared_by_hand(root, day):
    """The prices, and what the outbox's order sells at them."""
    prices = pd.read_csv(root / "data/raw/prices.csv", index_col=0, parse_dates=True).iloc[:, 0]
    curves = pd.read_csv(root / f"outbox/{day}/curves.csv", parse_dates=["time"]).groupby("time")
    return np.array([(prices[t], -np.interp(prices[t], c["price_eur_mwh"], c["volume_mw"])) for t, c in curves]).T


def write_series(path, times, values, unit):
    pd.DataFrame({"time": times, f"value ({unit})": values}).to_csv(path, index=False)
    return path


def test_the_water_balance_closes_from_day_to_day_and_each_day_audits(desk, headrace, prefect):
    done = headrace("settle", desk, SECOND)
    assert (done.returncode, done.stderr) == (0, "")
    first, second = summary(desk, FIRST), summary(desk, SECOND)
    assert first["start_mm3"] == {"lake": 10, "below": 5}
    started = json.loads((desk / "data/series/summary.json").read_text())["start"]["levels_mm3"]
    assert first["end_mm3"] == second["start_mm3"] == started
    released, drawn = [], 0.0
    for day, hours in ((FIRST, 24), (SECOND, 25)):
        (price, sold), found, units = cleared_by_hand(desk, day), summary(desk, day), table(desk, day, "units")
        assert (len(sold), sold.sum() > 100) == (hours, True)
        np.testing.assert_allclose(units.groupby("time")["power_mw"].sum(), sold, atol=1e-4)
        assert found["profit_eur"] == pytest.approx(price @ sold, abs=0.01)
        released += list(units.loc[units["unit"] == "unit", "power_mw"] / 2 * MM3)
        drawn += units.loc[units["unit"] == "last", "power_mw"].sum() * 2 * MM3
        water = table(desk, day, "water")
        gained = water.eval("inflow_mm3 + received_mm3 - drawn_mm3 - spill_mm3 + correction_mm3")
        np.testing.assert_allclose(water["start_mm3"] + gained, water["end_mm3"], atol=1e-5)
    # The first day's inflow counts as measured, the second's still as expected.
    measured = pd.read_csv(desk / "data/raw/river.csv", index_col=0).iloc[:, 0][str(FIRST)] * 24 * MM3
    assert abs(measured - first["inflow_mm3"]["lake"]) > 1e-3
    assert sum(released[15:24]) > 0, "water is on its way at midnight"
    lake = 10 + measured + second["inflow_mm3"]["lake"] - sum(released)
    assert second["end_mm3"] == pytest.approx({"lake": lake, "below": 5 + sum(released[:-9]) - drawn}, abs=1e-5)
    assert [audit_run(desk, name).faults for name in (str(FIRST), str(SECOND), f"settle/{FIRST}")] == [[], [], []]
    again = audit_run(desk, f"settle/{SECOND}", rerun=True)
    assert (again.faults, list(again.stages)) == ([], ["settlement"])
    days = pd.read_csv(desk / "data/settlement/days.csv")
    inside = days["day_ahead_eur"].between(days["low_day_ahead_eur"], days["high_day_ahead_eur"])
    assert (list(days["date"]), list(days["held_day_ahead_eur"])) == ([str(FIRST), str(SECOND)], list(inside))
    assert "Revenue band held" in (desk / "data/settlement/report.html").read_text()
    (run,) = flow_runs(prefect, desk)
    assert (set(task_states(prefect, run, 4).values()), edges(prefect, run)["record"]) == (
        {"Completed"},
        {"settlement"},
    )


def test_the_run_records_what_it_took_from_the_settlement(desk, tmp_path):
    audit_run(desk, str(SECOND), restore=tmp_path / "then")
    run_ingest(tmp_path / "then/params.yaml", tmp_path / "series")
    assert (tmp_path / "series/start.json").read_bytes() == (desk / "data/series/start.json").read_bytes()
    assert json.loads((tmp_path / "series/start.json").read_text())["eve"]["settlement"] == f"settle/{FIRST}/1"


def test_metering_and_imbalance_prices_change_the_money_and_a_later_day_books_the_water(desk, headrace, tmp_path):
    planned, times = summary(desk, FIRST), table(desk, FIRST, "commitment")["time"]
    price, sold = cleared_by_hand(desk, FIRST)
    hour = int(np.argmax(table(desk, FIRST, "units").query("unit == 'unit'")["power_mw"]))
    short = np.where(np.arange(24) == hour, 10.0, 0.0)
    metered = write_series(tmp_path / "metered.csv", times, 1000 * (sold - short), "kW")
    assert headrace("settle", desk, FIRST, "--direct", "--metered", metered).returncode == 0
    assert summary(desk, FIRST)["profit_eur"] == pytest.approx(price @ sold - 10 * (price[hour] + 6), abs=0.01)
    paid = write_series(tmp_path / "imbalance.csv", times, np.full(24, -30.0), "EUR/MWh")
    assert headrace("settle", desk, FIRST, "--direct", "--imbalance-prices", paid).returncode == 0
    final = summary(desk, FIRST)
    assert (final["profit_eur"], final["deficit_mwh"]) == pytest.approx((price @ sold + 300, 10), abs=0.01)
    assert (final["production"], final["end_mm3"]) == ("metered", planned["end_mm3"])
    assert "stands" in headrace("settle", desk, FIRST, "--direct").stdout
    assert len(settlement_tags(Workspace(desk))) == 3
    measured = pd.read_csv(desk / "data/raw/river.csv", index_col=0).iloc[:, 0][str(FIRST)] * 24 * MM3
    saved = settle_day(desk, SECOND, direct=True).summary["correction_mm3"]
    energy = (saved["lake"] - measured + planned["inflow_mm3"]["lake"]) * 2.5 + saved["below"] * 0.5
    assert energy / MM3 == pytest.approx(10, abs=0.01), "the water of the 10 MWh that were not produced"


def test_prices_that_are_missing_or_absurd_settle_nothing(desk, headrace, tmp_path):
    prices = desk / "data/raw/prices.csv"
    prices.write_text(prices.read_text().partition("2024-10-27T12:00Z")[0])
    done = headrace("settle", desk, SECOND, "--direct")
    assert (done.returncode, "first 2024-10-27T12:00:00Z" in done.stderr) == (2, True), done.stderr
    times = pd.date_range("2024-10-26T22:00Z", periods=25, freq="h")
    dear = write_series(tmp_path / "dear.csv", times, np.full(25, 45_000.0), "EUR/MWh")
    assert headrace("settle", desk, SECOND, "--direct", "--prices", dear).returncode == 2
    with pytest.raises(InputError, match="has no run"):
        settle_day(desk, SECOND + timedelta(1), direct=True)
    assert settlement_tags(Workspace(desk)) == [f"settle/{FIRST}/1"]


def test_an_outage_since_the_bids_shows_as_a_deficit(desk):
    edit(desk / "params.yaml", "travel_hours: 9", f"travel_hours: 9, outages: [{{from: {SECOND}, to: {SECOND}}}]")
    found, sold = settle_day(desk, SECOND, direct=True).summary, cleared_by_hand(desk, SECOND)[1]
    assert found["deficit_mwh"] == pytest.approx(np.maximum(sold - 5, 0).sum(), abs=0.01)
    assert "leaves the commitment" in found["warnings"][-1]


def test_a_day_that_is_not_settled_makes_the_next_level_stale(desk):
    graph = yaml.safe_load((desk / "dvc.yaml").read_text())
    (desk / "dvc.yaml").write_text(yaml.safe_dump({"stages": {"ingest": graph["stages"]["ingest"]}}))
    record = run_day(desk, SECOND + timedelta(1), direct=True)
    assert (record.status, f"the days from {SECOND} on are not settled" in record.notices[0]) == ("incomplete", True)


def test_the_schedule_settles_the_recent_days_that_have_their_prices(desk, prefect, monkeypatch):
    assert days_to_settle(Workspace(desk), FIRST + timedelta(14)) == [SECOND]
    monkeypatch.setattr("headrace.flows.schedule.local_day", lambda *_: FIRST)
    prices = (desk / "data/raw/prices.csv").read_text()
    (desk / "data/raw/prices.csv").write_text(prices.partition("2024-10-26T22:00Z")[0])
    assert scheduled_settlements(str(desk), return_state=True).is_completed(), "tomorrow's prices are not due yet"
    (desk / "data/raw/prices.csv").write_text(prices)
    assert scheduled_settlements(str(desk), return_state=True).is_completed()
    assert settlement_tags(Workspace(desk)) == [f"settle/{FIRST}/1", f"settle/{SECOND}/1"]

"""What is known when, gaps, duplicates and stale data."""

import json
import re
from datetime import date

import numpy as np
import pandas as pd
import pytest
import yaml

from headrace.case.loading import load_case
from headrace.clock import period_starts
from headrace.errors import InputError
from headrace.series.resample import to_periods
from headrace.series.store import load_series
from headrace.tasks.ingest import run_ingest
from headrace.tasks.inputs import starting_plant
from tests.series.builders import AUTUMN, SPRING, assert_same, flows, prices

DAY = "2024-06-15"


def write_case(folder, day=DAY, source=None, **given):
    """A case on 21 days of prices and 41 of flows around the delivery day, with any series replaced or added."""
    series = {"spot": prices(day, days=10), "river": flows(pd.Timestamp(day) - pd.Timedelta(days=20), 41)} | given
    for name, values in series.items():
        values.to_csv(folder / f"{name}.csv", index_label="time", header=["value"])
    lake = {"max_mm3": 100, "start_mm3": {"series": "level"} if "level" in given else 50, "inflow": {"series": "river"}}
    case = {
        "delivery_day": day,
        "series": {name: {"file": f"{name}.csv", **(source or {})} for name in series},
        "market": {"price": "spot"}
        | {key: key for key in ("forecast", "forward_curve", "reserve_price") if key in given},
        "plant": {"reservoirs": {"lake": lake}, "turbines": {"g": {"from": "lake", "curve": [[10, 20]]}}},
    }
    (folder / "params.yaml").write_text(yaml.safe_dump(case))
    return folder / "params.yaml"


def ingest(folder, **changes):
    summary = run_ingest(write_case(folder, **changes), folder / "out")
    return summary, {name: load_series(folder / "out", name) for name in summary["series"]}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("day", "last_price", "last_flow"),
    [
        (DAY, "2024-06-14T21:00Z", "2024-06-13"),
        ("2024-04-01", "2024-03-31T21:00Z", "2024-03-30"),
        (AUTUMN, "2024-10-26T21:00Z", "2024-10-25"),
        ("2024-10-28", "2024-10-27T22:00Z", "2024-10-26"),
    ],
)
def test_prices_are_known_to_the_day_before_and_inflow_to_the_day_before_that(tmp_path, day, last_price, last_flow):
    summary, series = ingest(tmp_path, day=day, forecast=prices(day, days=10))
    assert_same(series["spot"], prices(day, days=10)[:last_price])
    assert series["river"].index[-1] == pd.Timestamp(last_flow)
    assert series["forecast"].index[-1] > pd.Timestamp(day, tz="UTC") + pd.Timedelta(days=3)
    assert summary["gaps"] == summary["repairs"] == summary["warnings"] == []


def test_later_data_changes_no_byte(tmp_path):
    spot, river = prices(DAY, days=10), flows("2024-05-26", 41)
    known = {"spot": spot[:"2024-06-14T19:00Z"], "river": river[:"2024-06-12"]}
    ingest(tmp_path, **known)
    before = contents(tmp_path / "out")
    later = {"spot": spot["2024-06-14T22:00Z":], "river": river["2024-06-14":]}
    # The later rows could close the gaps at the end, and have gaps and conflicts of their own.
    ingest(
        tmp_path,
        **{name: pd.concat([known[name], rest[:2], rest[-2:] * 9, rest[:1] + 1]) for name, rest in later.items()},
    )
    assert contents(tmp_path / "out") == before
    assert {entry["kind"] for entry in json.loads(before["summary.json"])["repairs"]} == {"held"}


def test_a_weekly_mean_is_known_only_once_its_week_is_over(tmp_path):
    _, series = ingest(tmp_path, river=pd.Series([1.0, 2.0, 99.0], pd.date_range("2024-05-27", periods=3, freq="7D")))
    assert series["river"].tolist() == [1] * 7 + [2] * 11


def test_short_gaps_are_filled_and_reported(tmp_path):
    spot = prices(DAY, days=10)
    summary, series = ingest(tmp_path, spot=spot.mask(spot.index.isin(spot.index[30:36])))
    assert_same(series["spot"], spot[:240])
    assert summary["gaps"] == [
        {"series": "spot", "from": "2024-06-06T04:00:00Z", "to": "2024-06-06T09:00:00Z", "values": 6}
    ]
    assert "interpolated" in summary["warnings"][0]


def test_a_long_gap_names_its_span_and_two_ways_round_it(tmp_path):
    spot = prices(DAY, days=10)
    spot = spot.drop(spot.index[30:37])
    with pytest.raises(InputError, match=r"spot.csv.*2024-06-06T04:00:00Z to 2024-06-06T10:00:00Z.*since: 2024-06-07"):
        ingest(tmp_path, spot=spot)
    assert ingest(tmp_path, spot=spot, source={"since": "2024-06-07"})[0]["gaps"] == []
    assert ingest(tmp_path, spot=spot, source={"max_gap_hours": 7})[0]["gaps"][0]["values"] == 7


def test_a_change_of_resolution_is_no_gap(tmp_path):
    spot = pd.concat([prices("2024-06-10"), prices("2024-06-13", 15)])
    summary, series = ingest(tmp_path, spot=spot.drop(spot.index[100]))
    assert_same(series["spot"], spot)
    assert summary["series"]["spot"]["resolution_minutes"] == [60, 15]
    assert [gap["values"] for gap in summary["gaps"]] == [1]


def test_equal_duplicates_are_dropped_and_conflicting_ones_refused(tmp_path):
    spot = prices(DAY, days=10)
    summary, series = ingest(tmp_path, spot=pd.concat([spot, spot[:3]]))
    assert_same(series["spot"], spot[:240])
    assert [(entry["kind"], entry["values"]) for entry in summary["repairs"]] == [("duplicate", 3)]
    with pytest.raises(InputError, match=r"2024-06-04T22:00:00Z conflict: -5.01 .*line 2\) and -4.01 .*line 506"):
        ingest(tmp_path, spot=pd.concat([spot, spot[:3] + 1]))


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("spot", prices("2024-06-12"), "stale.*2024-06-13T21:00:00Z"),
        ("river", flows("2024-05-01", 20), "stale.*2024-05-20"),
        ("level", flows("2024-05-01", 20), "stale.*2024-05-20"),
        ("forecast", prices("2024-06-13"), "must cover 2024-06-15"),
        ("spot", prices("2024-07-01"), "none of it can be used"),
        ("spot", flows("2024-06-01", 20), "every 24 hours"),
        ("river", -flows("2024-06-01", 20), "negative"),
        ("level", flows("2024-06-01", 20) + 500, "not a height"),
    ],
)
def test_unusable_data_exits_with_2_and_leaves_earlier_results_whole(tmp_path, headrace, name, values, words):
    ingest(tmp_path)
    before = contents(tmp_path / "out")
    result = headrace("ingest", "--params", write_case(tmp_path, **{name: values}), "--out", tmp_path / "out")
    assert result.returncode == 2
    assert re.search(f"{name}.*{words}", result.stderr)
    assert contents(tmp_path / "out") == before


def test_negative_flows_become_zero_and_codes_become_gaps(tmp_path):
    river = flows("2024-06-01", 13)
    river.iloc[[2, 5]] = -0.5, -999
    summary, series = ingest(tmp_path, river=river)
    assert series["river"].iloc[[2, 5]].tolist() == [0, 9.75]
    assert [entry["kind"] for entry in summary["repairs"]] == ["negative", "interpolated"]


def test_the_start_level_is_the_last_reading_before_noon_of_the_day_before(tmp_path):
    times = pd.to_datetime(["2024-06-13T11:00Z", "2024-06-14T11:00Z", "2024-06-15T11:00Z"])
    for shift, level in ((0, 40), (-2, 41)):
        params = write_case(tmp_path, level=pd.Series([40.0, 41, 42], times + pd.Timedelta(hours=shift)))
        assert starting_plant(load_case(params), params).start_mm3 == {"lake": level}


def test_each_product_of_a_forward_curve_lasts_until_the_next(tmp_path):
    starts = pd.to_datetime(
        ["2024-06-17", "2024-06-24", "2024-07-01", "2024-08-01", "2024-09-01", "2024-10-01", "2025-01-01"]
    )
    curve = ingest(tmp_path, forward_curve=pd.Series(np.arange(7.0) + 30, starts))[1]["forward_curve"]
    assert curve.value_counts().sort_index().tolist() == [7, 7, 31, 31, 30, 92, 90]


def test_prices_that_look_like_another_unit_are_flagged(tmp_path):
    assert "per kWh" in ingest(tmp_path, spot=prices(DAY, days=10) / 1000)[0]["warnings"][0]
    assert "outside" in ingest(tmp_path, spot=prices(DAY, days=10) * 100)[0]["warnings"][0]


@pytest.mark.parametrize(("day", "hours"), [(SPRING, 23), (AUTUMN, 25)])
def test_resampling_keeps_the_mean_on_days_of_23_and_25_hours(day, hours):
    zone, first = "Europe/Oslo", date.fromisoformat(day)
    quarters, hourly = prices(day, 15, days=0), prices(day, days=0)
    by_hour, by_quarter = period_starts(first, 1, zone), period_starts(first, 1, zone, 15)
    np.testing.assert_allclose(
        to_periods(quarters, by_hour, 60, zone), quarters.to_numpy().reshape(hours, 4).mean(axis=1)
    )
    np.testing.assert_allclose(to_periods(hourly, by_quarter, 15, zone), hourly.repeat(4))
    assert to_periods(flows(day), by_hour, 60, zone).tolist() == [2.25] * hours
    with pytest.raises(InputError, match="has no value"):
        to_periods(hourly.drop(hourly.index[9]), by_hour, 60, zone)

"""The start of the day, against water balances worked by hand."""

import json
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
import yaml

from headrace.case.loading import load_case
from headrace.clock import day_start, period_starts
from headrace.errors import InputError
from headrace.plant.transit import with_transit_mm3
from headrace.tasks.ingest import run_ingest
from headrace.tasks.inputs import day_start_of, starting_plant

DAY, ZONE, MM3 = date(2021, 3, 10), "Europe/Oslo", 0.0036
LAKE = {"max_mm3": 3, "start_mm3": {"series": "level"}}
UNIT = {"from": "lake", "curve": [[30, 60]]}


def eve(mw, day=DAY, minutes=60, days=1):
    return pd.Series(mw, pd.DatetimeIndex(period_starts(day - timedelta(days), days, ZONE, minutes)), dtype=float)


def reading(mm3, hours=7.0, day=DAY):
    """So many hours into the eve."""
    return pd.Series([mm3], [day_start(day - timedelta(1), ZONE) + timedelta(hours=hours)])


def write(folder, reservoirs=None, turbines=None, pumps=None, day=DAY, **series):
    for name, values in series.items():
        values.to_csv(folder / f"{name}.csv", index_label="time", header=["value"])
    plant = {"reservoirs": reservoirs or {"lake": LAKE}, "turbines": turbines or {"a": UNIT}, "pumps": pumps or {}}
    market = {key: key for key in ("sold", "imbalance_price") if key in series}
    case = {"delivery_day": day, "series": {name: {"file": f"{name}.csv"} for name in series}}
    (folder / "params.yaml").write_text(yaml.safe_dump(case | {"market": market, "plant": plant}, sort_keys=False))
    return folder / "params.yaml"


def start(folder, **parts):
    """The plant and the warnings, which must be the same with and without `ingest`."""
    params = write(folder, **parts)
    summary, case = run_ingest(params, folder / "out"), load_case(params)
    assert day_start_of(case, params, folder / "out") == day_start_of(case, params)
    return starting_plant(case, params, folder / "out"), " ".join(summary["warnings"])


@pytest.mark.parametrize(
    ("day", "minutes", "read_after", "hours_left"),
    [(DAY, 60, 7, 17), (DAY, 15, 9.4, 14.6), (date(2021, 3, 29), 60, 7, 16), (date(2021, 11, 1), 60, 7, 18)],
)
def test_a_reading_is_carried_through_the_sales_that_follow_it(tmp_path, day, minutes, read_after, hours_left):
    plant, said = start(tmp_path, day=day, level=reading(2.0, read_after, day), sold=eve(40, day, minutes))
    assert plant.start_mm3["lake"] == pytest.approx(2 - hours_left * 20 * MM3)
    assert (plant.turbines["a"].before_mw, said) == (pytest.approx(40), "")


def test_the_last_measured_inflow_is_added_and_later_data_is_not(tmp_path):
    river = pd.Series([3.0, 4, 900, 900], pd.date_range("2021-03-07", periods=4))
    lake = {"lake": LAKE | {"inflow": {"series": "river", "scale": 2}}}
    sold = pd.concat([eve(40), eve(60, DAY + timedelta(1))])
    plant, _ = start(tmp_path, reservoirs=lake, level=reading(2.0), sold=sold, river=river)
    assert plant.start_mm3["lake"] == pytest.approx(2 + 17 * (8 - 20) * MM3)


def test_a_full_lake_overflows_and_an_empty_one_is_said_not_to_deliver(tmp_path):
    river = pd.Series(50.0, pd.date_range("2021-03-05", periods=4))
    lake = {"lake": LAKE | {"inflow": {"series": "river"}}}
    assert start(tmp_path, reservoirs=lake, level=reading(2.9), sold=eve(0), river=river)[0].start_mm3 == {"lake": 3}
    plant, said = start(tmp_path, level=reading(10 * 20 * MM3), sold=eve(40))
    assert (plant.start_mm3["lake"], "cannot deliver 280 MWh" in said) == (pytest.approx(0), True)


def test_a_purchase_is_pumped(tmp_path):
    lakes = {"lake": LAKE, "below": {"max_mm3": 9, "start_mm3": 5}}
    pump = {"p": {"from": "below", "to": "lake", "flow_m3s": 10, "power_mw": 30}}
    parts = {"reservoirs": lakes, "turbines": {"a": UNIT | {"to": "below"}}, "pumps": pump}
    plant, _ = start(tmp_path, **parts, level=reading(1.0), sold=eve(-15))
    assert plant.start_mm3 == pytest.approx({"lake": 1 + 17 * 5 * MM3, "below": 5})
    assert (plant.pumps["p"].before_mw, plant.turbines["a"].before_mw) == pytest.approx((15, 0))


@pytest.mark.parametrize("travel", [3, 30])
def test_each_gauge_counts_from_its_own_time_and_water_on_its_way_is_kept(tmp_path, travel):
    lakes = {"lake": LAKE, "below": {"max_mm3": 9, "start_mm3": {"series": "lower"}}}
    units = {"a": UNIT | {"to": "below", "travel_hours": travel}}
    series = {"level": reading(2.0, 7), "lower": reading(1.0, 1), "sold": eve(40)}
    plant, _ = start(tmp_path, reservoirs=lakes, turbines=units, **series)
    assert plant.start_mm3 == pytest.approx({"lake": 2 - 17 * 20 * MM3, "below": 1 + 23 * 20 * MM3})
    on_its_way = with_transit_mm3(plant, plant.on_its_way) - list(plant.start_mm3.values())
    np.testing.assert_allclose(on_its_way, [0, travel * 20 * MM3], atol=1e-9)


def test_a_pond_is_fed_by_the_station_above_it(tmp_path):
    pond = {"max_mm3": 0.02, "start_mm3": 0.01, "kind": "balancing"}
    units = {"a": {"from": "lake", "to": "pond", "curve": [[30, 30]]}, "b": {"from": "pond", "curve": [[30, 90]]}}
    lakes = {"lake": LAKE | {"spills_to": "pond"}, "pond": pond}
    plant, _ = start(tmp_path, reservoirs=lakes, turbines=units, level=reading(2.0), sold=eve(80))
    assert plant.start_mm3 == pytest.approx({"lake": 2 - 17 * 20 * MM3, "pond": 0.01}, abs=0.011)


def test_a_level_that_is_a_number_stays_and_the_units_run_on(tmp_path):
    plant, _ = start(tmp_path, reservoirs={"lake": {"max_mm3": 3, "start_mm3": 0.1}}, sold=eve(40))
    assert (plant.start_mm3, plant.turbines["a"].before_mw) == ({"lake": 0.1}, pytest.approx(40))


@pytest.mark.parametrize(
    ("sold", "words"),
    [
        ({}, "sales for 2021-03-09 are not known"),
        ({"sold": eve(40, DAY - timedelta(30))}, "does not reach the end of 2021-03-09"),
        ({"sold": eve(40, DAY + timedelta(30))}, "does not reach the end of 2021-03-09"),
    ],
)
def test_without_the_sales_the_reading_stands_and_a_warning_says_so(tmp_path, sold, words):
    plant, said = start(tmp_path, level=reading(2.0), **sold)
    assert (plant.start_mm3, words in said) == ({"lake": 2}, True), said


def test_an_older_reading_is_carried_as_far_back_as_the_sales_go(tmp_path):
    plant, said = start(tmp_path, level=reading(2.9, -6), sold=eve(20, days=2))
    assert (plant.start_mm3["lake"], said) == (pytest.approx(2.9 - 30 * 10 * MM3), "")
    plant, said = start(tmp_path, level=reading(2.9, -6), sold=eve(20))
    assert (plant.start_mm3["lake"], "known only from" in said) == (pytest.approx(2.9 - 24 * 10 * MM3), True)


@pytest.mark.parametrize(("level", "taken", "key"), [(3.03, 3, "max_mm3"), (0.48, 0.5, "min_mm3")])
def test_a_reading_just_outside_the_range_is_clipped(tmp_path, level, taken, key):
    lake = {"lake": LAKE | {"min_mm3": 0.5}}
    plant, said = start(tmp_path, reservoirs=lake, level=reading(level))
    assert (plant.start_mm3, "lake" in said, key in said) == ({"lake": taken}, True, True)
    with pytest.raises(InputError, match="outside the reservoir's"):
        start(tmp_path, reservoirs=lake, level=reading(taken + (level - taken) * 1.6))


def test_a_settled_level_begins_at_first(tmp_path):
    lake = {"lake": LAKE | {"start_mm3": {"settled": True, "first": 1.5}}}
    plant, said = start(tmp_path, reservoirs=lake, spare=eve(1))
    assert (plant.start_mm3, "starts at `first`" in said) == ({"lake": 1.5}, True)


def test_a_changed_case_does_not_get_the_saved_start(tmp_path):
    start(tmp_path, level=reading(2.0), sold=eve(40))
    params = write(tmp_path, turbines={"a": UNIT | {"curve": [[15, 60]]}}, level=reading(2.0), sold=eve(40))
    plant = starting_plant(load_case(params), params, tmp_path / "out")
    assert plant.start_mm3["lake"] == pytest.approx(2 - 17 * 10 * MM3)


def test_a_series_that_only_settlement_reads_stops_no_bids_and_each_input_has_its_age(tmp_path):
    params = write(tmp_path, level=reading(2.0, -24 * 5 + 7), imbalance_price=eve(1))
    (tmp_path / "imbalance_price.csv").write_text("the service is down")
    run_ingest(params, tmp_path / "out")
    assert json.loads((tmp_path / "out/summary.json").read_text())["series"]["level"]["age_hours"] == 24 * 5 + 5

import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

from headrace.clock import day_start
from headrace.uncertainty.lattice.file import write_lattice
from headrace.water_values.cuts.file import read_cuts
from tests.water_values.builders import UNIT, cascade, lattice_of, one_lake, seasons, stage, state


@pytest.fixture
def water_values(tmp_path, headrace):
    def run(plant, lattice, *flags, out="out", **settings):
        case = {"plant": plant.model_dump(mode="json", exclude_defaults=True), "water_values": settings}
        (tmp_path / "params.yaml").write_text(json.dumps(case))
        if lattice:
            write_lattice(tmp_path / "lattice.json", lattice)
        inputs = "--params", tmp_path / "params.yaml", "--lattice", tmp_path / "lattice.json"
        return headrace("water-values", *inputs, "--out", tmp_path / out, *flags)

    return run


@pytest.mark.parametrize("settings", [{"iterations": 4}, {"method": "sdp", "grid_levels": 5}])
def test_one_and_two_workers_give_the_same_bytes(tmp_path, water_values, settings):
    for workers in "12":
        assert water_values(cascade(), seasons(), "--workers", workers, out=workers, **settings).returncode == 0
    files = {workers: {path.name: path.read_bytes() for path in (tmp_path / workers).iterdir()} for workers in "12"}
    assert files["1"] == files["2"]
    assert {"cuts.json", "water_values.csv", "summary.json"} <= files["1"].keys()


@pytest.mark.parametrize(("day", "hours"), [(date(2025, 3, 30), 23), (date(2025, 10, 26), 25)])
def test_clock_changes_and_negative_prices(tmp_path, water_values, day, hours):
    lattice = lattice_of(
        stage(state([-20] * 3 + [40] * (hours - 3))), stage(state([-5] * 24)), start=day_start(day, "Europe/Oslo")
    )
    water_values(one_lake(1000, 1000, 10), lattice, end="zero")
    assert json.loads((tmp_path / "out/summary.json").read_text())["bound_eur"] == pytest.approx(400 * (hours - 3))
    assert read_cuts(tmp_path / "out/cuts.json").stages[0].end == day_start(day.replace(day=day.day + 1), "Europe/Oslo")


def test_the_table_gives_water_values_by_date_and_level(tmp_path, water_values):
    water_values(one_lake(20, 20, 10), lattice_of(stage(state([10]), hours=24), stage(state([60, 30]))), end="zero")
    table = pd.read_csv(tmp_path / "out/water_values.csv").query("date == '2025-01-06'")
    assert table["water_value_eur_mwh"].tolist() == pytest.approx([60] * 10 + [30] * 11)
    assert table["water_value_eur_mm3"].to_numpy() == pytest.approx(table["water_value_eur_mwh"].to_numpy() / UNIT)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (('"probability":0.333', '"probability":0.9'), "stages[0].states[0].outcomes: the probabilities sum to"),
        (('"pond":', '"pnod":'), "no reservoir 'pnod'. Did you mean 'pond'?"),
        (('"transition":[[1.0]]', '"transition":[[0.5,0.5]]'), "stages[0].transition must have 1 row"),
        (('"step_hours":[42.0,', '"step_hours":['), "has 4 values. Give one per step: 3"),
        (('"format":1', '"format":2'), "format"),
        (("]}]}]}", ""), "lattice.json"),
    ],
)
def test_a_bad_lattice_is_named_and_loses_nothing(tmp_path, water_values, mistake, message):
    water_values(cascade(), seasons(2))
    before, lattice = (tmp_path / "out/cuts.json").read_bytes(), tmp_path / "lattice.json"
    lattice.write_text(lattice.read_text().replace(*mistake))
    done = water_values(cascade(), None)
    assert (done.returncode, message in done.stderr) == (2, True), done.stderr
    assert (tmp_path / "out/cuts.json").read_bytes() == before


def test_exports_state_the_same_function(tmp_path, water_values, headrace):
    water_values(cascade(), seasons(3))
    inputs = "--params", tmp_path / "params.yaml", "--cuts", tmp_path / "out/cuts.json"
    for form, name in (("sddp.jl", "cuts.json"), ("shop", "cuts.csv")):
        assert headrace("export-cuts", *inputs, "--to", form, "--out", tmp_path / name).returncode == 0
    value = read_cuts(tmp_path / "out/cuts.json").stages[1].states[1].value_eur(np.array([3.0]))

    node = next(node for node in json.loads((tmp_path / "cuts.json").read_text()) if node["node"] == "(2, 2)")
    cuts = node["single_cuts"]
    assert min(c["intercept"] + c["coefficients"]["lake"] * 3 for c in cuts) == pytest.approx(value)

    table = pd.read_csv(tmp_path / "cuts.csv").query("time == '2025-01-20T00:00:00Z' and price_level == 2")
    assert table.eval("rhs_eur + coefficient_eur_mm3 * (3 - reference_mm3)").min() == pytest.approx(value)

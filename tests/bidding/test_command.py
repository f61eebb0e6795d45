import numpy as np
import pandas as pd
import pytest

from headrace.bidding.curves import read_bids
from headrace.bidding.methods.registry import METHODS
from headrace.uncertainty.scenarios.table import write_scenarios
from tests.bidding.builders import random_scenarios, summary_of, write_lake
from tests.water_values.builders import one_lake

ALL = "bidding: {methods: [deterministic, scenario, ldr, marginal_cost], price_points: 4, rules: {memory: 1}}\n"


@pytest.mark.parametrize(
    ("day", "minutes", "hours"),
    [("2025-01-15", 60, 24), ("2025-03-30", 60, 23), ("2025-10-26", 60, 25), ("2025-10-26", 15, 25)],
)
def test_each_method_reaches_the_value_worked_by_hand(headrace, tmp_path, day, minutes, hours):
    inputs = write_lake(tmp_path, day, minutes, ALL)
    summary = summary_of(headrace("bid", *inputs, "--out", tmp_path / "bids", "--workers", 1), tmp_path / "bids")
    water = 41_000 + 0.5 * 2 * (hours + 24) * 40
    today, tomorrow = 10 * hours * (0.5 * (44 - 40) + 0.25 * (70 - 40)), 10 * 24 * 0.25 * (50 - 40)
    objectives = {method: summary[method]["objective_eur"] for method in METHODS}
    assert objectives == pytest.approx(
        {
            "deterministic": water + 10 * hours * (47 - 40),
            "scenario": water + today + tomorrow,
            "ldr": water + today,
            "marginal_cost": water + today + tomorrow,
        },
        abs=0.01,
    )
    assert (summary["delivery_day"], summary["warnings"]) == (day, [])
    for method in ("scenario", "ldr", "marginal_cost"):
        bids = read_bids(tmp_path / f"bids/{method}.csv")
        assert len(bids.time) == hours * 60 // minutes
        committed = bids.commitment_mw(np.outer([-500, 30, 44, 70, 4000], np.ones(len(bids.time))))
        assert np.abs(committed.T - [0, 0, 10, 10, 10]).max() < 1e-3


def test_one_and_two_workers_give_the_same_bytes(headrace, tmp_path):
    inputs = write_lake(tmp_path, settings=ALL.replace("4", "6"))
    scenarios = random_scenarios(np.random.default_rng(0), one_lake(1, 1, 1), 130, periods=25, later=3)
    table = tmp_path / "scenarios.csv"
    write_scenarios(table, scenarios)
    pd.read_csv(table).query("time >= '2025-01-05T23'").to_csv(table, index=False)
    written = []
    for workers in (1, 2):
        bids, judged = tmp_path / f"{workers}/bids", tmp_path / f"{workers}/evaluation"
        summary_of(headrace("bid", *inputs, "--out", bids, "--workers", workers), bids)
        summary_of(headrace("evaluate", *inputs, "--bids", bids, "--out", judged, "--workers", workers), judged)
        written.append({(path.parent.name, path.name): path.read_bytes() for path in bids.parent.glob("*/*")})
    assert len(written[0]) == 11
    assert written[0] == written[1]


def test_a_deadline_that_has_passed_still_gives_marked_bids(headrace, tmp_path, monkeypatch):
    monkeypatch.setenv("HEADRACE_DEADLINE", "2001-01-01T00:00:00Z")
    done = headrace("bid", *write_lake(tmp_path), "--out", tmp_path / "bids", "--workers", 1)
    assert summary_of(done, tmp_path / "bids")["cut_short"]
    assert "Warning: The deadline came before the decision rules" in done.stderr
    assert all(len(read_bids(tmp_path / f"bids/{name}.csv").time) == 24 for name in ("scenario", "ldr"))


def test_marginal_costs_need_no_scenarios_and_replace_earlier_methods(headrace, tmp_path):
    inputs, out = write_lake(tmp_path, settings="bidding: {methods: [deterministic]}\n"), tmp_path / "bids"
    summary_of(headrace("bid", *inputs, "--out", out), out)
    alone = (*inputs[:2], *inputs[4:], "--out", out)
    assert "Give --scenarios" in headrace("bid", *alone).stderr
    params = tmp_path / "params.yaml"
    params.write_text(params.read_text().replace("deterministic", "marginal_cost") + "delivery_day: 2025-01-16\n")
    assert summary_of(headrace("bid", *alone), out)["submit"] == "marginal_cost"
    assert [path.name for path in out.glob("*.csv")] == ["marginal_cost.csv"]
    curve = read_bids(out / "marginal_cost.csv").curves[0]
    assert (curve.price_eur_mwh.tolist(), curve.volume_mw.tolist()) == ([39.99, 40.01], [0, 10])


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("scenarios.csv", "inflow_lake", "inflow_lkae", "no reservoir 'lkae'"),
        ("scenarios.csv", "wet,0.5", "wet,0.4", "sum to 0.9"),
        ("cuts.json", '"lake"', '"pond"', "no reservoir 'pond'"),
        ("params.yaml", "methods: [deterministic]", "price_points: [40, 30]", "rising order"),
        ("params.yaml", "methods: [deterministic]", "submit: marginal_cost", "not among the methods"),
    ],
)
def test_bad_input_is_refused_and_earlier_bids_stay(headrace, tmp_path, name, old, new, message):
    inputs, out = write_lake(tmp_path, settings="bidding: {methods: [deterministic]}\n"), tmp_path / "bids"
    summary_of(headrace("bid", *inputs, "--out", out), out)
    before = {path: path.read_bytes() for path in out.iterdir()}
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
    done = headrace("bid", *inputs, "--out", out)
    assert done.returncode == 2
    assert name in done.stderr
    assert message in done.stderr
    assert {path: path.read_bytes() for path in out.iterdir()} == before

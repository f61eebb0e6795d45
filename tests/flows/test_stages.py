"""The real stages on a tiny case, called as `dvc.yaml` calls them."""

import json
import shlex
from datetime import date

import pandas as pd
import pytest
import yaml

from headrace.case import loading
from headrace.case.model import Case
from headrace.records.setup.creation import create_workspace
from headrace.records.setup.graph import STEPS
from tests.records.builders import contents, edit, tiny_workspace, write_case


@pytest.fixture
def stages(headrace, monkeypatch):
    """Run each command of a workspace's graph, and yield its stage's name afterwards."""

    def run(root, workers=1):
        monkeypatch.chdir(root)
        monkeypatch.setenv("HEADRACE_WORKERS", str(workers))
        for name, stage in yaml.safe_load((root / "dvc.yaml").read_text())["stages"].items():
            done = headrace(*shlex.split(stage["cmd"])[1:])
            assert done.returncode == 0, f"{name}: {done.stderr}"
            yield name

    return run


def results(root):
    return contents(root, *(step.out for step in STEPS.values()))


def spoil(path, first):
    """Triple every value from a time on."""
    table = pd.read_csv(path)
    later = table.iloc[:, 0] >= first
    assert later.any()
    table.loc[later, table.columns[1]] *= 3
    table.to_csv(path, index=False)


def test_neither_later_data_nor_a_second_worker_changes_a_byte(stages, tmp_path):
    roots = [tiny_workspace(tmp_path / name) for name in ("first", "second")]
    spoil(roots[1] / "data/raw/prices.csv", "2024-10-09T22:00Z")
    spoil(roots[1] / "data/raw/river.csv", "2024-10-09")
    for root, workers in zip(roots, (1, 2), strict=True):
        edit(root / "params.yaml", "[scenario]", "[deterministic, scenario, marginal_cost]")
        list(stages(root, workers))
    expected, found = map(results, roots)
    assert {"data/bids/scenario.csv", "data/hedge/positions.csv", "data/report/report.html"} <= expected.keys()
    assert [path for path in expected | found if found.get(path) != expected.get(path)] == []


@pytest.mark.parametrize(("day", "minutes", "periods"), [(date(2024, 3, 31), 60, 23), (date(2025, 10, 26), 15, 100)])
def test_a_day_with_a_clock_change_and_negative_prices(stages, tmp_path, day, minutes, periods):
    params = write_case(tmp_path, day=day)
    edit(params, "price: spot", f"price: spot, resolution_minutes: {minutes}")
    prices = pd.read_csv(tmp_path / "prices.csv")
    prices["price_eur_mwh"] = 4 * (prices["price_eur_mwh"] - 42)
    prices.to_csv(tmp_path / "prices.csv", index=False)
    root = create_workspace(tmp_path / "workspace", params=params).root
    list(stages(root))
    bids = pd.read_csv(root / "data/bids/scenario.csv", parse_dates=["time"])
    local = pd.DatetimeIndex(bids["time"].unique()).tz_convert("Europe/Oslo")
    assert (len(local), set(local.date)) == (periods, {day})
    assert len(pd.read_csv(root / "data/orders/bid_matrix.csv")) == periods
    assert (pd.read_parquet(root / "data/scenarios/reduced.parquet")["price_eur_mwh"] < 0).mean() > 0.2
    assert bids["volume_mw"].max() > 0 == bids.loc[bids["price_eur_mwh"] < 0, "volume_mw"].sum()
    evaluation = json.loads((root / "data/evaluation/summary.json").read_text())
    assert evaluation["scenario"]["mean_eur"] <= evaluation["perfect_information"]["mean_eur"] + 1e-3


def test_a_stage_reads_only_the_sections_that_make_it_run_again(stages, tmp_path, monkeypatch):
    """Otherwise DVC would serve an old result after the user changed a setting."""
    root, read, fields, validate = tiny_workspace(tmp_path), set(), set(Case.model_fields), loading.validate

    def noting(case, name):
        read.update({name} & fields)
        return object.__getattribute__(case, name)

    def unnoted(document):
        before, result = set(read), validate(document)
        read.intersection_update(before)
        return result

    monkeypatch.setattr(Case, "__getattribute__", noting)
    monkeypatch.setattr(loading, "validate", unnoted)
    undeclared = {}
    for name in stages(root):
        assert read
        undeclared[name] = read - set(STEPS[name].sections or fields)
        read.clear()
    assert {name: sections for name, sections in undeclared.items() if sections} == {}

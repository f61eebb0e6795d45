import json
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import yaml

from headrace.case.loading import load_case
from headrace.records.setup.graph import graph_text
from headrace.report.page import write_page
from headrace.report.studies.page import draw_study
from headrace.studies.offers import LOW, STUDY, Start, three_segments, twin_reservoirs
from headrace.uncertainty.lattice.file import read_lattice, write_lattice
from headrace.uncertainty.scenarios.table import Scenarios, write_scenarios
from tests.offers.builders import START


def case(folder, periods=4, **sections):
    content = {
        "delivery_day": START.date(),
        "market": {"timezone": "UTC"},
        "plant": twin_reservoirs(*LOW).model_dump(mode="json", exclude_defaults=True),
        "water_values": {"end": "zero"},
    }
    (folder / "params.yaml").write_text(yaml.safe_dump(content | sections))
    write_lattice(folder / "given.json", three_segments(periods))
    return "offers", "--params", folder / "params.yaml", "--out", folder / "out"


def summary_in(folder):
    return json.loads((folder / "out/summary.json").read_text())


def test_each_method_writes_a_rising_stack_and_its_figure(tmp_path, headrace):
    command, found = (*case(tmp_path), "--lattice", tmp_path / "given.json"), {}
    for method in ("exact", "midas", "sddp"):
        assert headrace(*command, "--method", method).returncode == 0
        found[method], stack = summary_in(tmp_path), pd.read_csv(tmp_path / "out/stack.csv")
        assert stack["volume_mw"].is_monotonic_increasing
        assert stack["from_price_eur_mwh"].tolist()[1:] == [22.5, 30]
        dots = ElementTree.parse(tmp_path / "out/stack.svg").findall("{*}circle")
        heights = np.array([float(dot.get("cy")) for dot in dots])
        assert (np.sign(np.diff(heights)) == -np.sign(np.diff(stack["volume_mw"]))).all()
    optimum = found["exact"]["bound_eur"]
    assert all(s["policy_mean_eur"] - 1e-6 <= optimum <= s["bound_eur"] + 1e-6 for s in found.values())


def test_a_later_stack_follows_the_last_price(tmp_path, headrace):
    command = *case(tmp_path), "--lattice", tmp_path / "given.json", "--method", "exact"
    assert headrace(*command, "--cleared", 2, "--last-price", 90).returncode == 0
    stack = pd.read_csv(tmp_path / "out/stack.csv")
    assert (stack["time"][0], stack["probability"].tolist()) == ("2025-01-06T02:00:00Z", [0.1, 0.3, 0.6])
    assert summary_in(tmp_path)["periods"] == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--cleared", 1), "needs --last-price"),
        (("--last-price", 30), "Leave out --last-price"),
        (("--cleared", 4, "--last-price", 30), "has 4 period(s)"),
        (("--cleared", 1, "--last-price", "nan"), "Give a number"),
    ],
)
def test_wrong_options_are_refused(tmp_path, headrace, options, message):
    done = headrace(*case(tmp_path), "--lattice", tmp_path / "given.json", *options)
    assert (done.returncode, message in done.stderr, (tmp_path / "out").exists()) == (2, True, False)


def test_segments_from_scenarios_keep_the_mean_and_the_persistence(tmp_path, headrace):
    prices = np.repeat([[10.0], [12.0], [30.0], [34.0]], 3, axis=1)
    chance, time = np.array([0.3, 0.1, 0.3, 0.3]), pd.date_range(START, periods=3, freq="h")
    write_scenarios(tmp_path / "paths.csv", Scenarios(time, chance, prices, {}))
    assert headrace(*case(tmp_path, offers={"segments": 2}), "--scenarios", tmp_path / "paths.csv").returncode == 0
    first, *later = read_lattice(tmp_path / "out/lattice.json").stages
    assert [state.price_eur_mwh.item() for state in first.states] == pytest.approx([10.5, 32])
    assert first.transition[0] == pytest.approx([0.4, 0.6])
    assert [stage.transition.tolist() for stage in later] == [np.eye(2).tolist()] * 2


@pytest.mark.parametrize(("options", "chances"), [((), [0, 1]), (("--last-price", 0), [1, 0])])
def test_segments_from_history_start_from_the_last_price_and_ignore_later_ones(tmp_path, headrace, options, chances):
    """Synthetic prices, which switch between 20 and 40 EUR/MWh at each noon."""
    time = pd.date_range(end=START + pd.Timedelta(hours=23), periods=24 * 29, freq="h")
    price = np.where(time < START, 40 - 20 * ((START - time + pd.Timedelta(hours=11)).days % 2), 999)
    pd.DataFrame({"time": time, "price": price}).to_csv(tmp_path / "spot.csv", index=False)
    sections = {"series": {"spot": {"file": "spot.csv"}}, "market": {"timezone": "UTC", "price": "spot"}}
    assert headrace(*case(tmp_path, offers={"periods": 3}, **sections), *options).returncode == 0
    stack = pd.read_csv(tmp_path / "out/stack.csv")
    assert (stack["price_eur_mwh"].tolist(), stack["probability"].tolist()) == ([20, 40], chances)


@pytest.mark.parametrize("daily", [False, True])
def test_a_case_can_choose_offers_as_a_daily_stage(tmp_path, daily):
    case(tmp_path, offers={"daily": daily})
    assert (
        "offers" in yaml.safe_load(graph_text(load_case(tmp_path / "params.yaml"), tmp_path, []))["stages"]
    ) == daily


def test_midas_reaches_99_percent_of_the_optimum_on_the_studys_short_grid(tmp_path):
    starts = [start for start in STUDY.variants(0) if start.periods == 4]
    table = pd.DataFrame([row for start in [*starts, Start(4, *LOW, True)] for row in STUDY.measure(0, start)])
    shares = table[table["part"] == "grid"].groupby("policy")["policy_share"].mean()
    assert shares["midas"] >= 0.99
    assert shares["sddp"] < shares["midas"]
    assert table["policy_share"].max() <= 1 + 1e-9 <= table["bound_share"].min() + 2e-9
    write_page(tmp_path / "study.html", STUDY.title, draw_study(STUDY, table))
    assert "Low storage: bounds" in (tmp_path / "study.html").read_text()

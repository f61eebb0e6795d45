import pandas as pd
import pytest

from headrace.report.page import write_page
from headrace.report.studies.page import draw_study
from headrace.studies.catalog import find_study
from tests.cases import small

CHANGES = {
    "lattice": {"horizon_days": 4},
    "studies": {"years": 2, "stage_days": 2, "price_states": 1, "outcomes": 2},
    "water_values": {"end": {"value_eur_mm3": {"lake": 200_000}}},
    "market": {"reserve_price": 40},
    "plant": {"turbines": {"pelton_1": {"reserve_mw": 20}}},
}


def table_of(name, folder):
    study = find_study(name)
    context = study.prepare(*small("alpine", **CHANGES))
    table = pd.DataFrame(row for variant in study.variants(context) for row in study.measure(context, variant))
    write_page(folder / "study.html", study.title, draw_study(study, table))
    assert 'class="chart"' in (folder / "study.html").read_text()
    return table


def test_time_models(tmp_path):
    estimate = table_of("time-models", tmp_path).set_index("policy")["estimate_eur"]
    assert estimate["hourly"] == pytest.approx(estimate["multi_horizon"], rel=0.01)
    assert estimate["daily"] < estimate["multi_horizon"]


def test_stage_models(tmp_path):
    table = table_of("stage-models", tmp_path).set_index(["reserve", "policy"])
    assert (table.loc["without", "reserve_eur"] == 0).all()
    assert (table.loc["with", "estimate_eur"] > table.loc["without", "estimate_eur"]).all()
    assert table.loc[("without", "known_in_advance"), "estimate_eur"] > table.loc[("without", "tree"), "estimate_eur"]


def test_cut_kinds(tmp_path):
    table = table_of("cut-kinds", tmp_path).set_index("policy")
    assert list(table.index) == ["relaxed", "lagrangian", "local", "sdp", "perfect_information"]
    assert table.loc["lagrangian", "estimate_eur"] <= table.loc["relaxed", "estimate_eur"]
    assert table["mean_eur"].to_numpy() == pytest.approx(table.loc["perfect_information", "mean_eur"], rel=0.01)


def test_risk(tmp_path):
    assert table_of("risk", tmp_path)["estimate_eur"].is_monotonic_decreasing

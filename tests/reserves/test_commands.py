import json

import numpy as np
import pandas as pd
import pytest
import yaml

from headrace.uncertainty.scenarios.table import write_scenarios
from headrace.water_values.cuts.file import write_cuts
from tests.reserves.test_costs import by_hand, flat_cuts, scenarios_of, unit

RIVALS = {"<b>rival</b>": {"tiers": [[50, 500]]}}


def case(folder, **sections):
    (folder / "params.yaml").write_text(yaml.safe_dump({"market": {"timezone": "UTC"}, **sections}))
    return "--params", folder / "params.yaml"


def bids(folder, headrace, plant, prices, **reserves):
    params = case(folder, plant=plant.model_dump(mode="json", exclude_defaults=True), reserves=reserves)
    write_scenarios(folder / "scenarios.csv", scenarios_of(prices))
    write_cuts(folder / "cuts.json", flat_cuts())
    inputs = "--scenarios", folder / "scenarios.csv", "--cuts", folder / "cuts.json"
    return params, headrace("reserve-bids", *params, *inputs, "--out", folder / "bids", "--workers", 1)


def test_own_pairs_are_priced_and_then_win_against_a_dear_rival(tmp_path, headrace):
    prices = np.random.default_rng(0).uniform(10, 70, (1, 24)).round(2)
    auction = {"demand_mw": 40, "bidders": RIVALS, "rounds": 40, "strategic": ["own"]}
    params, done = bids(tmp_path, headrace, unit(), prices, quantities_mw=[20, 40], auction=auction)
    assert done.returncode == 0
    pairs = pd.read_csv(tmp_path / "bids/reserve_bids.csv")
    assert pairs["price_eur_mw_h"].tolist() == pytest.approx([by_hand(prices[0], mw) for mw in (20, 40)], abs=0.02)

    out = tmp_path / "auction"
    assert (
        headrace("reserve-auction", *params, "--bids", tmp_path / "bids/reserve_bids.csv", "--out", out).returncode == 0
    )
    own = json.loads((out / "summary.json").read_text())["agents"]["own"]
    assert (own["at_cost"]["quantity_mw"], own["at_cost"]["profit_eur_h"]) == (40, 0)
    assert own["learnt"]["profit_eur_h"] > 0
    rounds = pd.read_csv(out / "rounds.csv")
    assert rounds.groupby("round")["quantity_mw"].sum().tolist() == [40] * 40
    assert pd.read_csv(out / "bids.csv").eval("price_eur_mw_h >= at_cost_eur_mw_h").all()
    assert "<b>rival" not in (out / "auction.html").read_text()


def test_a_plant_without_water_gets_no_pairs_and_a_warning(tmp_path, headrace):
    _, done = bids(tmp_path, headrace, unit(water=0), np.full((1, 24), 50.0), quantities_mw=[20])
    assert (done.returncode, "20 MW cannot be held" in done.stderr) == (0, True)
    assert pd.read_csv(tmp_path / "bids/reserve_bids.csv").empty


def test_a_bidder_that_is_out_altogether_still_has_its_rounds(tmp_path, headrace):
    params = case(tmp_path, reserves={"auction": {"rounds": 4, "unavailable": {"agent_5": [1]}}})
    assert headrace("reserve-auction", *params, "--out", tmp_path).returncode == 0
    assert "agent_5" not in set(pd.read_csv(tmp_path / "bids.csv")["bidder"])
    assert len(pd.read_csv(tmp_path / "rounds.csv")) == 4 * 6


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("20,5\n20,6", (), "stands twice"),
        ("0,5", (), "above zero"),
        ("20,5", ("--tender", 2), "no tender 2"),
        ("", (), "has no pairs"),
    ],
)
def test_bad_pairs_are_refused(tmp_path, headrace, rows, options, message):
    (tmp_path / "own.csv").write_text(f"quantity_mw,price_eur_mw_h\n{rows}\n")
    done = headrace("reserve-auction", *case(tmp_path), "--bids", tmp_path / "own.csv", *options, "--out", tmp_path)
    assert (done.returncode, message in done.stderr) == (2, True)

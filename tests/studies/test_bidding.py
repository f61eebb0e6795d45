from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from headrace.bidding.methods.registry import make_bids
from headrace.bidding.settings import BiddingSettings
from headrace.errors import InputError
from headrace.report.page import write_page
from headrace.report.studies.page import draw_study
from headrace.simulation.evaluation import evaluate_bids
from headrace.studies.bid_horizon import Horizon
from headrace.studies.bidding import AXES, Day
from headrace.studies.catalog import find_study
from headrace.studies.distributions import std_difference
from tests.bidding.builders import bidding, random_scenarios
from tests.bidding.reference import best_value
from tests.cases import small
from tests.water_values.builders import one_lake


def test_every_trial_is_judged_on_the_test_scenarios_and_none_beats_hindsight(tmp_path):
    day, study = small_day(), find_study("bidding")
    plant, test = day.request.plant, day.test
    table = pd.DataFrame([row for trial in study.variants(day) for row in study.measure(day, trial)])
    assert set(table["varied"]) == {*AXES, "uncertain"}

    rows = table.set_index(["varied", "value", "bids"])
    usual = best_value(plant, test, day.request.cuts, bids=make_bids("scenario", day.request).bids)
    assert rows.loc[("price_points", "12", "scenario"), "mean_eur"] == pytest.approx(usual, abs=0.06)
    hindsight = rows.loc[("uncertain", "prices and inflow", "hindsight")]
    assert table.query("varied != 'uncertain'")["gain_eur"].max() <= hindsight["gain_eur"] + 0.1
    assert hindsight["gain_eur"] <= hindsight["possible_gain_eur"]
    write_page(tmp_path / "study.html", study.title, draw_study(study, table))
    assert "Remembered hours" in (tmp_path / "study.html").read_text()


def small_day():
    rng, plant = np.random.default_rng(0), one_lake(30, 15, 10)
    full, test = (random_scenarios(rng, plant, count, periods=2, later=2) for count in (10, 5))
    return Day(replace(bidding(plant, full.subset(np.arange(6))), full=full), full, test, 0.5)


def test_the_distributions_are_those_of_each_test_scenario_solved_alone(tmp_path):
    day, study = small_day(), find_study("distributions")
    table = pd.DataFrame(study.measure(day, "prices and inflow"))
    request = replace(day.request, settings=BiddingSettings(price_points=5))
    alone = {
        method: np.array(
            [best_value(request.plant, day.test.subset(np.array([k])), request.cuts, bids=bids) for k in range(5)]
        )
        for method in ("deterministic", "ldr")
        for bids in [make_bids(method, request).bids]
    }
    own, gain = table[table["bids"] == "ldr"].set_index("percentile"), alone["ldr"] - alone["deterministic"]
    assert own.loc[[0, 100], "gain_eur"].tolist() == pytest.approx([gain.min(), gain.max()], abs=0.06)
    assert own.loc[100, "value_eur"] - own.loc[0, "value_eur"] == pytest.approx(np.ptp(alone["ldr"]), abs=0.11)
    assert own["gain_eur"].iloc[0] == pytest.approx(day.test.probability @ gain, abs=0.06)
    write_page(tmp_path / "study.html", study.title, draw_study(study, table))
    assert "Surplus less deficit" in (tmp_path / "study.html").read_text()


def test_the_interval_of_a_difference_of_deviations_holds_the_truth_19_times_in_20():
    common, own = np.random.default_rng(1).normal(size=(2, 400, 300))
    found = np.array([std_difference(a + 0.5 * b, a, np.full(300, 1 / 300)) for a, b in zip(common, own, strict=True)])
    assert np.mean(np.abs(found[:, 0] - (np.sqrt(1.25) - 1)) < found[:, 1]) == pytest.approx(0.95, abs=0.03)


def test_bids_of_both_horizons_are_judged_on_the_longer(tmp_path):
    study, sizes = find_study("bid-horizon"), {"count": 20, "reduced": 3, "test_count": 3}
    lattice = {"horizon_days": 11, "price_states": 1, "outcomes": 1}
    days = study.prepare(*small("norway", scenarios=sizes, lattice=lattice))
    assert [len(day.test.time) for day in days.values()] == [4 * 24, 11 * 24]
    assert [horizon.later_stages for horizon in study.variants(days) if horizon.days == 11] == [1, 2, 10, 30, None]
    table = pd.DataFrame(row for horizon in (Horizon(4, 1), Horizon(4, None)) for row in study.measure(days, horizon))
    long, short = days[11], make_bids("scenario", days[4].request).bids
    both = {"short": short, "plain": make_bids("deterministic", long.request).bids}
    judged = evaluate_bids(long.request.plant, long.request.market, long.test, long.request.cuts, both).outcomes
    assert table["gain_eur"][1] == pytest.approx(
        np.mean(judged["short"].value_eur - judged["plain"].value_eur), abs=0.5
    )
    write_page(tmp_path / "study.html", study.title, draw_study(study, table))
    with pytest.raises(InputError, match="11 days"):
        study.prepare(*small("norway", lattice={"horizon_days": 7}))

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from headrace.bidding.methods.registry import make_bids
from headrace.simulation.comparison import evaluation_summary
from headrace.simulation.evaluation import PERFECT, evaluate_bids
from headrace.solver.deadline import Deadline
from tests.bidding.builders import (
    MARKET,
    bidding,
    given_prices,
    linear_cuts,
    pumped_plant,
    summary_of,
    wild_scenarios,
    write_lake,
)
from tests.bidding.reference import best_value
from tests.water_values.builders import one_lake, random_plant


def test_the_value_of_a_bid_is_as_worked_by_hand(headrace, tmp_path):
    """The bid rises from 0 MW at 20 EUR/MWh to 8 MW at 60. Water is worth 40, and the lake 41,000 EUR."""
    slack = 24 * 2 * (30 - 36) + 24 * 10 * (50 - 40)  # The 2 MW sold are bought back, and the next day pays.
    wet = 24 * 4.8 * (44 - 40) + 48 * 2 * 40  # A surplus would earn only 38, and the inflow is stored.
    tight = 24 * (8 * (70 - 40) + 2 * (64 - 40))  # The bid is flat beyond its last point, and the rest is a surplus.
    done = headrace("evaluate", *write_lake(tmp_path), "--bids", tmp_path / "mine", "--out", tmp_path / "out")
    summary, values = summary_of(done, tmp_path / "out"), 41_000 + np.array([slack, wet, wet, tight])
    expected = {"mean_eur": values.mean(), "std_eur": values.std(), "cvar10_eur": values.min()}
    expected |= {"surplus_mwh": 0.25 * 48, "deficit_mwh": 0.25 * 48}
    assert {key: summary["ramp"][key] for key in expected} == pytest.approx(expected)
    assert summary[PERFECT]["mean_eur"] == pytest.approx(41_000 + 0.25 * 2400 + 0.5 * (960 + 3840) + 0.25 * 7200)
    levels = pd.read_csv(tmp_path / "out/reservoirs.csv").query("method == 'ramp'")["mean_mm3"]
    assert levels.iloc[[0, 24]].tolist() == pytest.approx([3.6, 3.6 + 0.0036 * 24 * (0.5 * (2 - 4.8) - 0.25 * 10)])


@pytest.mark.parametrize(("seed", "units"), [(0, "relaxed"), (1, "relaxed"), (2, "exact"), (3, "exact")])
def test_each_scenarios_value_agrees_with_an_independent_programme(seed, units):
    rng, exact = np.random.default_rng(seed), units == "exact"
    plant = pumped_plant(on_off=True) if exact else random_plant(rng)
    request, test = bidding(plant, wild_scenarios(rng, plant), price_points=3), wild_scenarios(rng, plant, 4)
    bids = make_bids("scenario", request).bids
    evaluation = evaluate_bids(plant, MARKET, test, request.cuts, {"mine": bids}, units=units)
    for name, given in (("mine", bids), (PERFECT, None)):
        each = [test.subset(np.array([index])) for index in range(len(test))]
        best = np.array([best_value(plant, one, request.cuts, bids=given, exact=exact) for one in each])
        outcome = evaluation.outcomes[name]
        assert (outcome.value_eur <= best + 0.01).all()
        assert (outcome.value_eur + outcome.gap_eur >= best - 0.01).all()
        assert outcome.gap_eur.max() <= exact * 1e-4 * evaluation.problem.turnover_eur + 1e-6
    if exact:
        relaxed = evaluate_bids(plant, MARKET, test, request.cuts, {"mine": bids})
        assert relaxed.outcomes["mine"].value_eur.sum() > evaluation.outcomes["mine"].value_eur.sum() + 10


def lake_evaluation(prices, **options):
    plant, scenarios = one_lake(100, 50, 10), given_prices(*prices[:, None])
    request = bidding(plant, given_prices([30], [45], [60]), linear_cuts(scenarios), price_points=(30, 45))
    bids = {method: make_bids(method, request).bids for method in ("deterministic", "scenario")}
    return evaluate_bids(plant, MARKET, scenarios, request.cuts, bids, **options)


def test_differences_are_paired_and_the_share_is_of_the_possible_gain():
    evaluation = lake_evaluation(np.random.default_rng(0).normal(40, 12, 30))
    summary = evaluation_summary(evaluation)["scenario"]
    base, own, perfect = (outcome.value_eur for outcome in evaluation.outcomes.values())
    low, high = stats.ttest_rel(own, base).confidence_interval()
    assert summary["versus_deterministic"] == pytest.approx(
        {"mean_eur": (low + high) / 2, "ci95_eur": (high - low) / 2}
    )
    assert summary["captured_share"] == pytest.approx((own - base).sum() / (perfect - base).sum())


def test_at_the_deadline_the_scenarios_done_so_far_are_reported_as_such():
    prices = np.random.default_rng(0).normal(40, 12, 150)
    early, first = evaluation_summary(lake_evaluation(prices, deadline=Deadline(0))), lake_evaluation(prices[:100])
    assert early["cut_short"]
    assert "after 100 of 150 scenarios" in early["warnings"][0]
    assert early["scenario"]["mean_eur"] == pytest.approx(first.outcomes["scenario"].value_eur.mean())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2025-01-15T04:00:00Z", "2025-01-16T04:00:00Z", "no curve for 2025-01-15T04:00:00Z"),
        (",60,8", ",60,-1", "volumes must never fall"),
        (",60,8", ",60,80", "ranges from 0 to 10 MW"),
        (",60,8", ",60,eight", "is not a number"),
    ],
)
def test_bids_that_do_not_fit_are_refused(headrace, tmp_path, old, new, message):
    inputs, path = write_lake(tmp_path), tmp_path / "mine/ramp.csv"
    path.write_text(path.read_text().replace(old, new))
    done = headrace("evaluate", *inputs, "--bids", path.parent, "--out", tmp_path / "out")
    assert done.returncode == 2
    assert "ramp.csv" in done.stderr
    assert message in done.stderr

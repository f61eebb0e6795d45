from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from headrace.bidding.methods.registry import make_bids
from headrace.bidding.methods.scenario import first_stage
from headrace.bidding.methods.single_lp import solve_single_lp
from headrace.solver.deadline import Deadline
from tests.bidding.builders import (
    POINTS,
    bidding,
    given_prices,
    linear_cuts,
    pumped_plant,
    random_scenarios,
    river_plant,
    wild_scenarios,
)
from tests.bidding.reference import best_value
from tests.water_values.builders import one_lake, random_plant

EUR = 0.02


def reference(request, **options):
    return best_value(request.plant, request.scenarios, request.cuts, **options)


def branching(scenarios, futures=3):
    """Each run of `futures` scenarios shares its delivery day."""
    days, periods = np.arange(len(scenarios)) // futures * futures, scenarios.delivery_steps("UTC")

    def shared(values):
        return np.hstack([values[days, :periods], values[:, periods:]])

    inflows = {name: shared(flow) for name, flow in scenarios.inflow_m3s.items()}
    return replace(scenarios, price_eur_mwh=shared(scenarios.price_eur_mwh), inflow_m3s=inflows), days.tolist()


@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_and_its_bids_agree_with_an_independent_programme(seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng)
    scenarios = wild_scenarios(rng, plant, minutes=(60, 15)[seed % 2])
    request = bidding(plant, scenarios, price_points=(POINTS, 3, 8)[seed % 3])
    result = make_bids("scenario", request)
    assert result.objective_eur == pytest.approx(reference(request, points=request.price_points), abs=EUR)
    assert result.objective_eur == pytest.approx(reference(request, bids=result.bids), abs=EUR)


@pytest.mark.parametrize("settings", [{}, {"stages": 3, "tree_nodes": 9}, {"risk": {"weight": 0.6, "tail": 0.2}}])
@pytest.mark.parametrize("plant", [river_plant(), pumped_plant(on_off=True)], ids=["river", "pumped"])
def test_the_decomposition_equals_the_single_programme(plant, settings):
    request = bidding(plant, wild_scenarios(np.random.default_rng(0), plant, 40), **settings)
    stage, result = first_stage(request), make_bids("scenario", request)
    whole = stage.objective(solve_single_lp(stage).value_eur) + request.problem.offset_eur
    assert result.objective_eur == pytest.approx(whole, abs=EUR)
    assert result.details["iterations"] > 1
    assert result.details["gap_eur"] < EUR
    assert result.details["nodes"] == settings.get("tree_nodes", 40)


def test_three_stages_run_the_day_without_knowing_the_later_days():
    plant = pumped_plant()
    scenarios, days = branching(wild_scenarios(np.random.default_rng(2), plant))
    request = bidding(plant, scenarios, price_points=POINTS, stages=3)
    three, two = make_bids("scenario", request), make_bids("scenario", bidding(plant, scenarios, price_points=POINTS))
    assert three.details["nodes"] == 4
    assert three.objective_eur == pytest.approx(reference(request, points=request.price_points, days=days), abs=EUR)
    assert three.objective_eur < two.objective_eur - 1


@pytest.mark.parametrize("stages", [2, 3])
def test_unbiased_bids_expect_no_imbalance_and_others_report_theirs(stages):
    plant = pumped_plant()
    scenarios, days = branching(wild_scenarios(np.random.default_rng(3), plant), futures=2)
    request = bidding(plant, scenarios, price_points=(0, 60), stages=stages, unbiased=True)
    unbiased = make_bids("scenario", request)
    free = make_bids("scenario", bidding(plant, scenarios, price_points=(0, 60), stages=stages))
    best = reference(request, points=request.price_points, days=days if stages == 3 else None, unbiased=True)
    assert unbiased.objective_eur == pytest.approx(best, abs=EUR)
    assert unbiased.details["bias_mw"] == pytest.approx(np.zeros(4), abs=1e-5)
    assert free.objective_eur > unbiased.objective_eur + 0.1
    assert abs(free.details["largest_bias_mw"]) > 0.1


def test_the_bias_of_a_flat_bid_is_worked_by_hand():
    """Selling nothing is best. In the one scenario of three that pays, all 10 MW are a surplus."""
    scenarios = given_prices([10], [12], [60])
    result = make_bids("scenario", bidding(one_lake(100, 50, 10), scenarios, linear_cuts(scenarios), price_points=[0]))
    assert result.objective_eur == pytest.approx(50 * 40 + 10 * (60 - 6 - 40) / 3)
    assert result.details["bias_mwh"] == pytest.approx(10 / 3)


@pytest.mark.parametrize("weight", [0.9, 1.0])
def test_risk_aversion_gives_up_mean_value_for_the_tail(weight):
    plant = pumped_plant()
    scenarios = wild_scenarios(np.random.default_rng(4), plant)
    request = bidding(plant, scenarios, price_points=(0, 60), risk={"weight": weight, "tail": 0.25})
    averse, neutral = (
        make_bids("scenario", request),
        make_bids("scenario", bidding(plant, scenarios, price_points=(0, 60))),
    )
    best = reference(request, points=request.price_points, risk=(weight, 0.25))
    assert averse.objective_eur == pytest.approx(best, abs=EUR)
    assert averse.details["mean_eur"] < neutral.objective_eur - 1
    assert reference(request, bids=neutral.bids, risk=(weight, 0.25)) < best - 1


@pytest.mark.parametrize("method", ["scenario", "ldr", "marginal_cost"])
@pytest.mark.parametrize("points", [12, (-400, -50, 30, 40, 50, 500, 3000)])
def test_far_outside_the_scenarios_the_plant_pumps_or_sells_in_full(method, points):
    plant = pumped_plant()
    request = bidding(plant, random_scenarios(np.random.default_rng(0), plant, 8, periods=3), price_points=points)
    bids = make_bids(method, request).bids
    assert bids.commitment_mw(np.full(3, -500.0)) == pytest.approx([-16] * 3, abs=1e-3)
    assert bids.commitment_mw(np.full(3, 4000.0)) == pytest.approx([101] * 3, abs=1e-3)


def test_chosen_price_points_bracket_the_marginal_water_cost():
    scenarios = given_prices(*np.random.default_rng(0).normal(42, 10, (30, 3)))
    request = bidding(one_lake(100, 50, 10), scenarios, linear_cuts(scenarios), price_points=2)
    result = make_bids("scenario", request)
    assert result.objective_eur == pytest.approx(reference(request), abs=EUR)
    assert all(curve.price_eur_mwh[0] <= 40 <= curve.price_eur_mwh[1] for curve in result.bids.curves)


def test_a_day_of_quarters_keeps_its_steps_on_prices_that_fit_one_matrix():
    plant = one_lake(1000, 500, 10)
    scenarios = random_scenarios(np.random.default_rng(0), plant, 10, periods=96, later=0, minutes=15)
    request = bidding(plant, scenarios, linear_cuts(scenarios))
    result = make_bids("scenario", request)
    assert len(np.unique(np.concatenate([curve.price_eur_mwh for curve in result.bids.curves]))) <= 198
    assert result.objective_eur == pytest.approx(reference(request), abs=EUR)
    assert result.bids.commitment_mw(np.outer([-500, 4000], np.ones(96))).mean(axis=1).tolist() == [0, 10]


def test_the_deterministic_bid_is_the_plan_for_the_mean_at_any_price():
    plant = pumped_plant()
    request = bidding(plant, wild_scenarios(np.random.default_rng(5), plant))
    result, mean = make_bids("deterministic", request), replace(request, scenarios=request.scenarios.mean())
    assert all(np.ptp(curve.volume_mw) == 0 for curve in result.bids.curves)
    assert [reference(mean), reference(mean, bids=result.bids)] == pytest.approx([result.objective_eur] * 2, abs=EUR)


@pytest.mark.parametrize("looks", [0, 3])
def test_at_the_deadline_the_best_bids_so_far_come_with_a_true_gap(monkeypatch, looks):
    plant = pumped_plant()
    request = bidding(plant, wild_scenarios(np.random.default_rng(6), plant, 20), price_points=POINTS)
    best, clock = make_bids("scenario", request), count()
    monkeypatch.setattr(Deadline, "seconds_left", property(lambda _: 60.0 * (next(clock) < looks)))
    early = make_bids("scenario", request)
    assert early.cut_short
    assert "deadline" in early.warnings[0]
    assert early.objective_eur == pytest.approx(reference(request, bids=early.bids), abs=EUR)
    assert early.objective_eur < best.objective_eur <= early.objective_eur + early.details["gap_eur"] + EUR

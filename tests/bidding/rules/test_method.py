from dataclasses import replace

import numpy as np
import pytest

from headrace.bidding.methods.registry import make_bids
from headrace.bidding.rules.model import RuleModel
from tests.bidding.builders import POINTS, bidding, pumped_plant, random_scenarios
from tests.bidding.reference import best_value

PLANT = pumped_plant()


def dry_scenarios(**sizes):
    return replace(random_scenarios(np.random.default_rng(0), PLANT, 15, **sizes), inflow_m3s={})


def test_with_known_inflow_the_bids_earn_at_least_the_objective():
    request = bidding(PLANT, dry_scenarios(), price_points=POINTS)
    result = make_bids("ldr", request)
    assert result.objective_eur <= best_value(PLANT, request.scenarios, request.cuts, bids=result.bids) + 0.02


def test_the_reported_bound_lies_above_the_best_scenario_bids():
    request = bidding(PLANT, dry_scenarios(later=0), price_points=POINTS, rules={"dual_bound": True})
    result, best = make_bids("ldr", request), make_bids("scenario", request).objective_eur
    assert result.objective_eur - 0.02 <= best <= result.details["dual_bound_eur"] + 0.02


def test_unbiased_rules_report_no_bias():
    scenarios = random_scenarios(np.random.default_rng(1), PLANT, 15)
    free, unbiased = (make_bids("ldr", bidding(PLANT, scenarios, price_points=1, unbiased=on)) for on in (False, True))
    assert abs(free.details["largest_bias_mw"]) > 0.1
    assert unbiased.details["bias_mw"] == pytest.approx(np.zeros(4), abs=1e-4)


def test_components_report_the_share_of_the_variance_that_they_keep():
    scenarios = dry_scenarios()
    variance = np.linalg.eigvalsh(np.cov(scenarios.price_eur_mwh[:, :4].T, aweights=scenarios.probability))
    result = make_bids("ldr", bidding(PLANT, scenarios, price_points=3, rules={"components": 2}))
    assert result.details["variance_share"] == pytest.approx(variance[-2:].sum() / variance.sum())


def test_rounded_inflows_from_one_river_are_one_parameter():
    scenarios = random_scenarios(np.random.default_rng(0), PLANT, later=0)
    flows = {name: (scale * scenarios.inflow_m3s["lake"]).round(3) for name, scale in (("lake", 0.13), ("pond", 0.2))}
    for inflows, rivers in ((flows, 1), (scenarios.inflow_m3s, 2)):
        model = RuleModel.build(bidding(PLANT, replace(scenarios, inflow_m3s=inflows), rules={"inflow": "uncertain"}))
        assert [parameter.kind for parameter in model.support.parameters].count("inflow") == rivers


def test_the_dual_bound_holds_where_the_rules_average_what_the_scenarios_know():
    request = bidding(PLANT, random_scenarios(np.random.default_rng(2), PLANT, 12), rules={"dual_bound": True})
    result = make_bids("ldr", request)
    own = best_value(PLANT, request.scenarios, request.cuts, bids=result.bids)
    assert result.details["model_bound_eur"] < own <= result.details["dual_bound_eur"]
    best = best_value(PLANT, request.scenarios, request.cuts, points=request.price_points)
    assert result.details["dual_bound_eur"] == pytest.approx(best, abs=0.05)

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from headrace.bidding.methods.registry import make_bids
from headrace.bidding.rules.few_cuts import few_cuts
from headrace.water_values.cuts.by_stage import Cuts, LocalSet, StageCuts, StateCuts
from tests.bidding.builders import bidding, given_prices, linear_cuts, pumped_plant, wild_scenarios
from tests.bidding.reference import best_value
from tests.water_values.builders import UNIT, one_lake


def curved_cuts(scenarios, most_mm3):
    """Tangents to two parabolas."""
    at, states = np.linspace(0, most_mm3, 60), []
    for top in (6e4, 9e4):
        slope = top * (1 - at / most_mm3)
        states.append(StateCuts(0.5, top * at * (1 - at / most_mm3 / 2) - slope * at, slope[:, None]))
    return Cuts(("lake",), [StageCuts(scenarios.time[-1].to_pydatetime(), states)])


def test_leaving_out_the_cuts_beyond_reach_changes_no_value():
    plant = pumped_plant()
    lake = plant.reservoirs["lake"].model_copy(update={"max_mm3": 40.0, "start_mm3": 15.0})
    plant = plant.model_copy(update={"reservoirs": plant.reservoirs | {"lake": lake}})
    scenarios = wild_scenarios(np.random.default_rng(0), plant, 6)
    request = bidding(plant, scenarios, curved_cuts(scenarios, 40.0))
    assert request.problem.program.matrix.shape[0] < 60
    best = best_value(plant, scenarios, request.cuts, points=request.price_points)
    assert make_bids("scenario", request).objective_eur == pytest.approx(best, abs=0.02)


def test_few_cuts_lie_above_the_end_value_and_near_it_as_they_grow():
    plant = pumped_plant()
    scenarios = wild_scenarios(np.random.default_rng(0), plant)
    request = bidding(plant, scenarios, curved_cuts(scenarios, 2.0))
    volumes, errors = np.linspace(0, 2, 201)[:, None], []
    ends = 1.0 + request.foresight.solution[:, request.problem.operation.model.columns("gained_mm3")]
    for count in (1, 3, 20):
        few, whole = few_cuts(request.foresight, request.cuts, count).stages[0], request.cuts.stages[0]
        assert len(few.states[0].intercept_eur) <= count
        assert (few.value_eur(volumes) >= whole.value_eur(volumes) - 1e-6).all()
        errors.append((few.value_eur(ends) - whole.value_eur(ends)).max())
    assert errors[0] > 4 * errors[1] > 0
    assert errors[2] < 0.01


@pytest.mark.parametrize("method", ["deterministic", "scenario", "ldr", "marginal_cost"])
def test_a_local_cut_counts_only_near_the_start_levels(method):
    """Water is worth 30 EUR/MWh by the near cut, 10 by the far one and 40 by the valid one. The price is 35."""
    scenarios = given_prices([35])
    cuts = linear_cuts(scenarios)
    local = LocalSet(np.zeros(2), np.array([[30], [10]]) / UNIT, np.array([[52], [90]]) * UNIT, np.array([5 * UNIT]))
    stage = replace(cuts.stages[0], states=[replace(cuts.stages[0].states[0], local=local)])
    result = make_bids(method, bidding(one_lake(100, 50, 10), scenarios, replace(cuts, stages=[stage])))
    assert result.objective_eur == pytest.approx(30 * 40 + 35 * 10, abs=0.01)
    assert result.bids.commitment_mw(np.array([35.0])) == pytest.approx([10], abs=1e-3)


def test_cuts_for_another_time_are_used_with_a_warning():
    scenarios = given_prices([35])
    cuts = linear_cuts(scenarios)
    assert not bidding(one_lake(100, 50, 10), scenarios, cuts).problem.warnings
    old = replace(cuts, stages=[replace(cuts.stages[0], end=cuts.stages[0].end - timedelta(days=9))])
    assert "9.0 days away" in bidding(one_lake(100, 50, 10), scenarios, old).problem.warnings[0]

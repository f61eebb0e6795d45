"""Small synthetic bidding problems: the last hours of a day, and some hours of the next."""

import numpy as np
import pandas as pd

from headrace.bidding.request import BidRequest
from headrace.bidding.rules.model import RuleModel
from headrace.bidding.settings import BiddingSettings
from headrace.case.market import Market
from headrace.plant.description import Plant
from headrace.uncertainty.scenarios import Scenarios
from headrace.water_values.cuts import Cuts, StageCuts, StateCuts

POINTS = (20.0, 35.0, 40.0, 45.0, 60.0)


def river_plant():
    """Every kind of limit at once."""
    return Plant.model_validate(
        {
            "reservoirs": {
                "lake": {
                    "max_mm3": 1.0,
                    "start_mm3": 0.5,
                    "spills_to": "pond",
                    "level_limits": [{"min_mm3": 0.4, "penalty_eur_mm3_day": 2e4}],
                },
                "pond": {"max_mm3": 0.15, "start_mm3": 0.07, "kind": "balancing", "min_flows": [{"flow_m3s": 2}]},
            },
            "turbines": {
                "high": {
                    "from": "lake",
                    "to": "pond",
                    "curve": [[14, 30], [20, 41]],
                    "travel_hours": 1.5,
                    "before_mw": 9,
                },
                "low": {"from": "pond", "curve": [[25, 60]], "min_mw": 10, "start_cost_eur": 50, "ramp_mw_h": 40},
            },
            "pumps": {"pump": {"from": "pond", "to": "lake", "flow_m3s": 6, "power_mw": 16}},
            "exclusive": [[["pump"], ["high"]]],
        }
    )


def random_scenarios(rng, plant, count=40, periods=4, later=6, minutes=60):
    steps, period = periods + later, pd.Timedelta(minutes=minutes)
    time = pd.date_range(pd.Timestamp("2025-01-07", tz="UTC") - periods * period, periods=steps, freq=period)
    price = (
        40 + 8 * np.sin(np.arange(steps)) + rng.normal(0, 8, (count, 1)) + rng.normal(0, 4, (count, steps)).cumsum(1)
    )
    inflow = {name: rng.gamma(4, 1, (count, 1)) * rng.uniform(0.8, 1.2, (count, steps)) for name in plant.reservoirs}
    return Scenarios(time, rng.dirichlet(np.full(count, 5)), price, inflow)


def concave_cuts(plant, scenarios, eur_mwh=40.0):
    """Two states, each with a kink at the start levels."""
    slope = eur_mwh * np.array([plant.energy_mwh_mm3[name] for name in plant.storages])
    start = np.array([plant.start_mm3[name] for name in plant.storages])
    slopes = [np.outer(shares, slope) for shares in ((0.9, 1.05), (0.95, 1.2))]
    states = [StateCuts(0.5, 1e5 - each @ start, each) for each in slopes]
    return Cuts(plant.storages, [StageCuts(scenarios.time[-1].to_pydatetime(), states)])


def request_for(plant, scenarios, *, points=POINTS, unbiased=False, spread=6.0, cuts=None, **rules):
    settings = {"price_points": points, "unbiased": unbiased, "rules": {"later_step_hours": 1, **rules}}
    market = Market(timezone="UTC", imbalance_spread_eur_mwh=spread)
    cuts = cuts or concave_cuts(plant, scenarios)
    return BidRequest(plant, market, scenarios, cuts, BiddingSettings.model_validate(settings))


def model_for(plant, scenarios, **options):
    return RuleModel.build(request_for(plant, scenarios, **options))

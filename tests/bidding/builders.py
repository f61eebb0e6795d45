"""Small synthetic bidding problems: the last hours of a day, and some hours of the next."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd

from headrace.bidding.request import BidRequest
from headrace.bidding.rules.model import RuleModel
from headrace.bidding.settings import BiddingSettings
from headrace.market import Market
from headrace.plant.description import Plant
from headrace.uncertainty.scenarios.table import Scenarios
from headrace.water_values.cuts.by_stage import Cuts, StageCuts, StateCuts

MARKET = Market(timezone="UTC")
POINTS = (20.0, 35.0, 40.0, 45.0, 60.0)
SMALL_RULES = {
    "memory": 1,
    "recovery_hours": 0,
    "later_step_hours": 1,
    "later_prices": "uncertain",
    "inflow": "uncertain",
}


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
    settings = {"price_points": points, "unbiased": unbiased, "rules": SMALL_RULES | rules}
    market = Market(timezone="UTC", imbalance_spread_eur_mwh=spread)
    cuts = cuts or concave_cuts(plant, scenarios)
    return BidRequest(plant, market, scenarios, cuts, BiddingSettings.model_validate(settings))


def model_for(plant, scenarios, **options):
    return RuleModel.build(request_for(plant, scenarios, **options))


def pumped_plant(*, on_off=False):
    """A lake above a pond, with a pump. With `on_off`, units have minimum loads and start costs."""
    return Plant.model_validate(
        {
            "reservoirs": {
                "lake": {"max_mm3": 2.0, "start_mm3": 1.0, "spills_to": "pond"},
                "pond": {"max_mm3": 0.15, "start_mm3": 0.07, "kind": "balancing"},
            },
            "turbines": {
                "high": {"from": "lake", "to": "pond", "curve": [[14, 30], [20, 41]], "min_mw": 20 * on_off},
                "low": {"from": "pond", "curve": [[25, 60]], "min_mw": 35 * on_off, "start_cost_eur": 90 * on_off},
            },
            "pumps": {"pump": {"from": "pond", "to": "lake", "flow_m3s": 6, "power_mw": 16, "min_mw": 16 * on_off}},
            "exclusive": [[["pump"], ["high"]]] * on_off,
        }
    )


def wild_scenarios(rng, plant, count=12, **sizes):
    """Prices so far apart that many are negative."""
    scenarios = random_scenarios(rng, plant, count, **sizes)
    return replace(scenarios, price_eur_mwh=25 + 3 * (scenarios.price_eur_mwh - 40))


def bidding(plant, scenarios, cuts=None, **settings):
    cuts = cuts or concave_cuts(plant, scenarios)
    return BidRequest(plant, MARKET, scenarios, cuts, BiddingSettings.model_validate(settings))


def linear_cuts(scenarios, eur_mwh=40.0):
    """For `one_lake`, where one m³/s gives one MW."""
    state = StateCuts(1.0, np.zeros(1), np.array([[eur_mwh / 0.0036]]))
    return Cuts(("lake",), [StageCuts(scenarios.time[-1].to_pydatetime(), [state])])


def given_prices(*prices, later=0):
    """Equally likely scenarios without inflow, of which the last `later` hours follow the delivery day."""
    prices = np.array(prices, dtype=float)
    first = pd.Timestamp("2025-01-07", tz="UTC") - pd.Timedelta(hours=prices.shape[1] - later)
    time = pd.date_range(first, periods=prices.shape[1], freq="h")
    return Scenarios(time, np.full(len(prices), 1 / len(prices)), prices, {})


LAKE = """\
format: 1
market: {timezone: Europe/Oslo, imbalance_spread_eur_mwh: 6}
plant:
  reservoirs:
    lake: {max_mm3: 10, start_mm3: 3.6}
  turbines:
    unit: {from: lake, curve: [[10, 10]]}
"""


def write_lake(folder, day="2025-01-15", minutes=60, settings=""):
    """The files of a case that can be worked by hand, and the options that name them.

    The lake holds 1,000 MWh, worth 40 EUR/MWh on top of 1,000 EUR. Each scenario has one price on the delivery day,
    one on the day after, and one inflow.
    """
    days = pd.date_range(day, periods=3, freq="D", tz="Europe/Oslo").tz_convert("UTC")
    times = pd.date_range(days[0], days[2], freq=f"{minutes}min", inclusive="left")
    outlooks = [("slack", 0.25, 30, 50, 0), ("wet", 0.5, 44, 20, 2), ("tight", 0.25, 70, -20, 0)]
    rows = [
        f"{name},{probability},{time:%Y-%m-%dT%H:%M:%SZ},{first if time < days[1] else second},{inflow}\n"
        for name, probability, first, second, inflow in outlooks
        for time in times
    ]

    def state(eur_mwh):
        cuts = [{"intercept_eur": more, "slope_eur_mm3": {"lake": eur_mwh / 0.0036}} for more in (5e3, 1e3)]
        return {"probability": 0.5, "cuts": cuts}

    ends = [(days[1], (5, 5)), (days[2] + pd.Timedelta(hours=3), (30, 50)), (days[2] + pd.Timedelta(days=1), (9, 9))]
    stages = [{"end": f"{end:%Y-%m-%dT%H:%M:%SZ}", "states": [*map(state, values)]} for end, values in ends]
    (folder / "params.yaml").write_text(LAKE + settings)
    (folder / "scenarios.csv").write_text("".join(["scenario,probability,time,price_eur_mwh,inflow_lake_m3s\n", *rows]))
    (folder / "cuts.json").write_text(json.dumps({"format": 1, "stages": stages}))
    (folder / "mine").mkdir()
    points = [f"{time:%Y-%m-%dT%H:%M:%SZ},{point}\n" for time in times[times < days[1]] for point in ("20,0", "60,8")]
    (folder / "mine/ramp.csv").write_text("".join(["time,price_eur_mwh,volume_mw\n", *points]))
    return "--params", folder / "params.yaml", "--scenarios", folder / "scenarios.csv", "--cuts", folder / "cuts.json"


def summary_of(done, folder):
    assert done.returncode == 0, done.stderr
    return json.loads((folder / "summary.json").read_text())

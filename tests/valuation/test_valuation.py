from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from headrace.market import Market
from headrace.valuation.finance import discount_factors, internal_rate, payback_years
from headrace.valuation.investment import value_plant
from headrace.valuation.price_years import repriced, simulate_profits
from headrace.valuation.settings import PriceYear, ValuationSettings
from headrace.valuation.two_markets import Day, TwoMarkets, intraday_deviations
from headrace.water_values.problem import Problem
from headrace.water_values.settings import WaterValueSettings
from tests.water_values.builders import START, UNIT, cascade, lattice_of, one_lake, seasons, solve, stage, state

UTC = Market(timezone="UTC")


def two_markets_by_hand(price, settings, water_mwh, water_eur_mwh):
    """A 10 MW unit over three blocks of eight hours, as one small programme written from Abgottspon's (6.8)."""
    spread, nodes = settings.intraday_spread_eur_mwh, [way for n in (1, 2, 3) for way in product((-1, 1), repeat=n)]
    # Columns: three day-ahead positions, an intraday position per node, and the day's release.
    gain, net = np.r_[8 * price, np.zeros(len(nodes)), -water_eur_mwh], np.zeros((len(nodes), 4 + len(nodes)))
    for index, way in enumerate(nodes):
        moved = sum(spread * move * settings.intraday_persistence**age for age, move in enumerate(reversed(way)))
        gain[3 + index] = 8 * (price[len(way) - 1] + moved + settings.intraday_premium_eur_mwh) / 2 ** len(way)
        net[index, [len(way) - 1, 3 + index]] = 1
    used = [8 * sum(net[nodes.index(way[:n])] for n in (1, 2, 3)) - np.eye(len(gain))[-1] for way in nodes[-8:]]
    ahead, within = settings.day_ahead_limit_mw, settings.intraday_limit_mw
    bounds = [(-ahead, ahead)] * 3 + [(-within, within)] * len(nodes) + [(0, water_mwh)]
    limits = np.r_[np.full(len(nodes), 10), np.zeros(len(nodes) + 8)]
    return -linprog(-gain, np.vstack([net, -net, used]), limits, bounds=bounds).fun


@pytest.mark.parametrize("seed", range(8))
def test_a_day_matches_a_programme_written_by_hand(seed):
    rng = np.random.default_rng(seed)
    price, water, hours = rng.uniform(30, 50, 3), rng.uniform(40, 300), (8.0,) * 3
    settings = ValuationSettings(
        block_hours=8,
        intraday_spread_eur_mwh=rng.uniform(5, 20),
        intraday_persistence=rng.choice([0, 0.5, 1]),
        intraday_premium_eur_mwh=rng.choice([0, -2, 3]),
        day_ahead_limit_mw=rng.uniform(3, 12),
        intraday_limit_mw=rng.uniform(1, 8),
    )
    problem = Problem.multi_horizon(one_lake(500, water, 10), lattice_of(stage(state(price), hours=8.0)), UTC)
    day = Day(START, price, np.zeros((1, 3)), 0.0, np.zeros(0), np.array([[0.0, 38 / UNIT, 0.0]]))
    profit, left = TwoMarkets(problem, hours, False, settings).plan(day, problem.start)
    assert profit - 38 * (water - left[0] / UNIT) == pytest.approx(two_markets_by_hand(price, settings, water, 38))


@pytest.mark.parametrize("hours", [23, 24, 25])
def test_a_day_has_64_fair_intraday_paths_in_blocks_of_four_hours(hours):
    deviations = intraday_deviations((1.0,) * hours, ValuationSettings(intraday_persistence=0.5))
    assert len(np.unique(deviations, axis=0)) == 64
    assert deviations.mean(axis=0) == pytest.approx(0)
    assert np.flatnonzero(np.diff(deviations).any(axis=0)).tolist() == [3, 7, 11, 15, 19]


def test_reserve_is_sold_before_any_intraday_price_is_known():
    # Reserve would pay in the cheap branch, but not on average, so the unit runs at full load in both.
    settings = ValuationSettings(block_hours=24, intraday_spread_eur_mwh=30)
    problem = Problem.multi_horizon(
        one_lake(500, 400, 10, reserve_mw=5), lattice_of(stage(state([40]), hours=24.0)), UTC
    )
    day = Day(START, np.array([40.0]), np.zeros((1, 1)), 12.0, np.zeros(0), np.array([[0.0, 20 / UNIT, 0.0]]))
    profit, left = TwoMarkets(problem, (24.0,), True, settings).plan(day, problem.start)
    assert (profit, left[0] / UNIT) == pytest.approx((24 * 10 * 40, 160))


def test_without_intraday_prices_a_certain_year_earns_the_bound_of_its_water_values():
    days = [stage(state(30 + 9 * np.sin(day + np.arange(4)), {"lake": 8, "pond": 2}), hours=6.0) for day in range(10)]
    policy = solve(cascade(4.0), lattice_of(*days), iterations=60, survey_levels=101)
    profits = simulate_profits(policy.problem, policy.future, ValuationSettings(intraday_spread_eur_mwh=0), 0, 1)
    assert profits.day_ahead_eur == pytest.approx(policy.summary["bound_eur"], rel=1e-5)
    assert profits.intraday_gain_eur == pytest.approx(0, abs=1)


def test_a_run_of_river_plant_earns_its_inflow_at_each_years_prices():
    # Two-day stages, which are planned a day at a time, and no room to store.
    lattice = lattice_of(*[stage(state([20, 60, 20, 60], {"lake": 5}), hours=12.0)] * 2)
    plant = one_lake(0, 0, 10, lake={"kind": "balancing"})
    years = {2030: PriceYear(), 2032: PriceYear(level=1.5, shape=0.5)}
    settings = ValuationSettings(price_years=years, lifetime_years=4, investment_eur=4e6, yearly_cost_eur=1e5)
    valuation, yearly = value_plant(plant, lattice, settings, market=UTC), 5 * 40 * 8766
    assert valuation.years["revenue_eur"].tolist() == pytest.approx(yearly * np.array([1, 1.25, 1.5, 1.5]))
    cash = [yearly * share - 1e5 for share in (1, 1.25, 1.5, 1.5)]
    summary = valuation.summary
    assert summary["net_present_value_eur"] == pytest.approx(sum(c / 1.05**n for n, c in enumerate(cash, 1)) - 4e6)
    assert sum(c / (1 + summary["internal_rate_of_return"]) ** n for n, c in enumerate(cash, 1)) == pytest.approx(4e6)
    assert summary["payback_years"] == pytest.approx(2 + (4e6 - cash[0] - cash[1]) / cash[2])
    assert any("scaled to a year" in warning for warning in summary["warnings"])


def test_the_intraday_gain_grows_with_the_position_limit_and_workers_change_nothing():
    def valued(limit, workers=1):
        settings = ValuationSettings(intraday_spread_eur_mwh=15, intraday_limit_mw=limit, paths=2, block_hours=12)
        lattice = seasons(stages=6, hours=6.0)
        return value_plant(
            cascade(4.0), lattice, settings, WaterValueSettings(iterations=10), UTC, workers=workers
        ).summary

    summaries = [valued(limit) for limit in (0, 10, 100)]
    none, some, more = (summary["price_years"]["2025"]["intraday_gain_eur"] for summary in summaries)
    assert abs(none) < 1e-3 * some < some < more
    assert valued(10, workers=2) == summaries[1]


def test_a_price_year_scales_the_mean_and_the_swings_apart():
    lattice = lattice_of(replace(stage(state([10, 40])), step_hours=(2.0, 1.0)))
    assert repriced(lattice, PriceYear(level=2, shape=0.5)).mean_price(0).tolist() == pytest.approx([35, 50])


def test_the_measures_of_an_annuity():
    cash = np.r_[-1000.0, np.full(10, 162.7453949)]
    assert internal_rate(cash) == pytest.approx(0.1)
    assert cash @ discount_factors(0.1, 10) == pytest.approx(0, abs=1e-5)
    assert payback_years(cash) == pytest.approx(1000 / 162.7453949)
    assert internal_rate(np.array([-100.0, 50.0])) == pytest.approx(-0.5)


def test_measures_that_do_not_exist_are_none():
    assert internal_rate(np.array([-100.0, -5.0])) is None
    assert internal_rate(np.array([-100.0, 230.0, -132.0])) is None  # Both 10% and 20% fit.
    assert payback_years(np.array([-100.0, 150.0, -60.0])) is None
    assert payback_years(np.array([0.0, 1.0])) == 0

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, linprog, minimize

from headrace.errors import InputError
from headrace.futures.positions import Position
from headrace.futures.products import parse_product
from headrace.futures.settings import FuturesSettings
from headrace.market import Market
from headrace.plant.description import Plant
from headrace.trading.periods import delivery_periods, seen_from
from headrace.trading.plan_tables import by_level, plan_cuts, plan_summary
from headrace.trading.planning import plan_products
from headrace.uncertainty.lattice.stages import Memory
from headrace.uncertainty.lattice.timeline import mean_prices, step_edges
from headrace.water_values.problem import Problem
from headrace.water_values.settings import WaterValueSettings
from tests.hedging.builders import END, lake, markov_lattice, pumped, water_values

MWH_PER_MM3 = 50 / 25 / 0.0036


def plan(plant, lattice, positions=(), risk=None, response=None, lot=1.0, market=None, end=END, **planning):
    futures = {"planning": {"step_hours": 4, "levels": 13, **planning}, "price_response": response or {}, "lot_mw": lot}
    settings = WaterValueSettings.model_validate({"end": end, "risk": risk or {}})
    return plan_products(plant, lattice, market, FuturesSettings.model_validate(futures), settings, positions)


@pytest.fixture(scope="module")
def spring():
    """Three days with a clock change, then the whole of April."""
    return markov_lattice(date(2024, 3, 29), 33)


def test_periods_lengthen_and_their_scenarios_keep_the_lattices_mean():
    lattice = markov_lattice(date(2024, 10, 26), 158, steps=24)
    futures = FuturesSettings(months=2)
    periods = delivery_periods(Problem.multi_horizon(lake(), lattice, Market()), futures, seed=0)
    assert [p.product.name for p in periods[5:]] == ["2024-10-31", "2024-M11", "2024-M12", "2025-Q1", "2025-04-01"]
    assert [p.hours.sum() for p in periods[:3]] == [24, 25, 24]
    assert [p.peak_hours for p in (*periods[:3], *periods[-2:])] == [0, 0, 12, 768, 0]
    assert np.hstack([p.probability @ p.price_eur_mwh for p in periods]) == pytest.approx(mean_prices(lattice))
    assert all(np.ptp(p.peak_prices) > 2 for p in periods if p.peak_hours)


def test_the_outlook_follows_the_state_and_the_wetness_reached():
    plain = markov_lattice(days=4, inflows=(5.0, 15.0))
    stages = [
        replace(s, persistence={"w": 0.5}, states=[replace(x, shock={"w": np.array([0.5, 1.5])}) for x in s.states])
        for s in plain.stages
    ]
    lattice = replace(plain, stages=stages, memory={"w": Memory(("lake",), 2.0)})
    path = replace(lattice.sample(np.random.default_rng(0)), states=np.full(4, 2), outcomes=np.ones(4, dtype=int))
    outlook = seen_from(lattice, path, step_edges(lattice)[0] + 30)
    assert outlook.mean_price(0) == pytest.approx(lattice.mean_price(1) + 0.8 * 12)
    periods = delivery_periods(Problem.multi_horizon(lake(), outlook, Market()), FuturesSettings(), 0)
    assert [p.inflow_m3s.mean() for p in periods] == pytest.approx([16.25, 13.125, 11.5625])


def test_known_prices_give_the_optimum_of_one_large_programme():
    lattice = markov_lattice(date(2024, 4, 28), 34, levels=(0.0,))
    prices, days = mean_prices(lattice), 34
    # Columns: MWh in each step. Rows: the lake at each midnight.
    used = np.kron(np.tri(days), np.ones(6)) / MWH_PER_MM3
    full = 6 + 10 * 24 * 0.0036 * np.arange(1, days + 1)
    best = linprog(20_000 * used[-1] - prices, np.vstack([used, -used]), np.r_[full, 12 - full], bounds=(0, 200))
    optimum = 20_000 * full[-1] - best.fun
    found = plan(lake(), lattice, levels=25)
    assert optimum * (1 - 1e-4) < found.value_eur <= optimum * (1 + 1e-9)
    may = next(planned for planned in found.periods if planned.period.product.name == "2024-M05")
    assert may.expected.volume_mw == round(may.expected.net_mw[may.period.peak].mean())


@pytest.mark.parametrize(
    ("plant", "market"), [(pumped(), None), (lake(reserve_mw=15, min_mw=10), Market(reserve_price=9.0))]
)
def test_pumps_and_reserve_are_those_of_the_daily_water_values(plant, market):
    lattice = markov_lattice(date(2024, 4, 30), 32, levels=(0.0,))
    daily = water_values(plant, lattice, market, method="sddp", iterations=15).summary["bound_eur"]
    assert plan(plant, lattice, market=market).value_eur == pytest.approx(daily, rel=5e-4)


def test_fair_futures_add_nothing_for_a_risk_neutral_price_taker(spring):
    held = [Position(parse_product("2024-Q2"), 7.0), Position(parse_product("2024-W15").peak, 9.0)]
    free, barred, committed = (
        plan(pumped(), spring),
        plan(pumped(), spring, max_sold_mw=0),
        plan(pumped(), spring, held),
    )
    assert free.trades
    assert not barred.trades
    for other in (barred, committed):
        assert by_level(other)["value_eur"].to_numpy() == pytest.approx(
            by_level(free)["value_eur"].to_numpy(), rel=1e-9
        )


def test_a_risk_premium_is_worth_the_limit_times_the_peak_hours(spring):
    fair, paid = plan(lake(), spring), plan(lake(), spring, risk_premium_eur_mwh=0.5, max_sold_mw=30)
    assert paid.value_eur - fair.value_eur == pytest.approx(0.5 * 30 * (12 + 264))
    assert "limit" in plan_summary(paid)["warnings"][0]


def test_futures_are_worth_something_to_a_cautious_producer(spring):
    risk = {"weight": 0.5, "tail": 0.4}
    hedged, bare = plan(lake(), spring, risk=risk), plan(lake(), spring, risk=risk, max_sold_mw=0)
    assert bare.value_eur * 1.01 < hedged.value_eur < plan(lake(), spring).value_eur


def test_water_values_fall_and_futures_rise_with_the_level(spring):
    found = plan(lake(), spring)
    april = by_level(found).query("product == '2024-M04'")
    slopes = np.diff(april["value_eur"]) / np.diff(april["level_lake_mm3"])
    assert april["water_value_lake_eur_mm3"].to_numpy() == pytest.approx(np.r_[slopes, slopes[-1]])
    assert april["water_value_lake_eur_mwh"].to_numpy() == pytest.approx(np.r_[slopes, slopes[-1]] / MWH_PER_MM3)
    assert slopes[0] > slopes[-1]
    assert april["future_mw"].iloc[0] < april["future_mw"].iloc[-1]
    at_easter = plan_cuts(found).nearest(spring.edges[3])
    assert at_easter.value_eur(april[["level_lake_mm3"]].to_numpy()) == pytest.approx(april["value_eur"].to_numpy())


@pytest.mark.parametrize("response", [0.0, 1e-9])
def test_no_price_response_gives_the_price_takers_result(spring, response):
    """The price taker's volumes by direct search. A vanishing response takes the price maker's way through the code."""
    risk, slopes = {"weight": 0.5, "tail": 0.4}, dict.fromkeys(("forward_eur_mwh_mw", "day_ahead_eur_mwh_mw"), response)
    found, bare = plan(lake(), spring, risk=risk, response=slopes).periods[-1], plan(lake(), spring, max_sold_mw=0)
    april, end = bare.periods[-1].period, np.tri(30).repeat(6, axis=1) / MWH_PER_MM3
    full, profits = 6 + 10 * 24 * 0.0036 * np.arange(1, 31), []
    for prices in april.price_eur_mwh:
        best = linprog(20_000 * end[-1] - prices, np.vstack([end, -end]), np.r_[full, 12 - full], bounds=(0, 200))
        profits.append(20_000 * full[-1] - best.fun)
    outcomes = np.sort(profits + np.arange(51)[:, None] * 264 * (april.peak_prices.mean() - april.peak_prices))
    values = 0.5 * outcomes.mean(axis=1) + 0.5 * (outcomes[:, 0] / 3 + outcomes[:, 1] * (0.4 - 1 / 3)) / 0.4
    assert (found.choices[6].volume_mw, found.choices[6].value_eur) == pytest.approx((values.argmax(), values.max()))


@pytest.mark.parametrize(("forward", "day_ahead", "held"), [(0.1, 0.2, 0.0), (0.0, 0.3, 8.0), (0.4, 0.1, 45.0)])
def test_a_price_maker_matches_a_quadratic_programme(forward, day_ahead, held):
    lattice, slopes = markov_lattice(date(2024, 4, 2), 1), {"forward_eur_mwh_mw": forward}
    found = plan(
        lake(start=1.0),
        lattice,
        [Position(parse_product("2024-Q2"), held)],
        response=slopes | {"day_ahead_eur_mwh_mw": day_ahead},
        lot=0.1,
        max_bought_mw=50,
        levels=2,
        end={"value_eur_mm3": {"lake": 15_000.0}},
    )
    day, peak = found.periods[0].period, np.array([0, 0, 1, 1, 1, 0])
    prices, water = day.price_eur_mwh, 1.0 + 10 * 24 * 0.0036

    def profit(columns):
        sold, load = columns[0], columns[1:].reshape(prices.shape)
        spot = load - held - sold * peak
        left = water - 4 * load.sum(axis=1) / MWH_PER_MM3
        outcomes = 4 * ((prices - day_ahead * spot) * spot).sum(axis=1) + 15_000 * left
        fair = day.probability @ prices
        return day.probability @ outcomes + 12 * (fair[2:5].mean() - forward * sold) * sold + 4 * held * fair.sum()

    usage = np.column_stack([np.zeros(len(prices)), np.kron(np.eye(len(prices)), np.full(6, 4))])
    best = minimize(
        lambda columns: -profit(columns) / 100,
        np.zeros(1 + prices.size),
        bounds=Bounds(np.r_[-50 - held, np.zeros(prices.size)], np.r_[50 - held, np.full(prices.size, 50)]),
        constraints=LinearConstraint(usage, ub=water * MWH_PER_MM3),
        options={"ftol": 1e-12, "maxiter": 500},
    )
    assert profit(best.x) * (1 - 1e-3) < found.value_eur <= profit(best.x) * (1 + 1e-7)
    assert found.trades[0].volume_mw == pytest.approx(best.x[0], abs=2)


def test_two_storages_work_and_three_are_refused():
    def cascade(count):
        names = ["lake", "second", "third"][:count]
        return Plant.model_validate(
            {
                "reservoirs": {name: {"max_mm3": 4, "start_mm3": 2} for name in names},
                "turbines": {
                    f"below_{name}": {"from": name, "to": below, "curve": [[25, 20]]}
                    for name, below in zip(names, [*names[1:], None], strict=True)
                },
            }
        )

    lattice = markov_lattice(days=3, levels=(0.0,))
    exact = water_values(cascade(2), lattice, method="sddp", iterations=10, end="zero").summary["bound_eur"]
    assert exact * 0.99 < plan(cascade(2), lattice, end="zero", levels=13).value_eur <= exact * (1 + 1e-9)
    with pytest.raises(InputError, match="at most two storage"):
        plan(cascade(3), lattice)

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from headrace.futures.positions import Position
from headrace.futures.products import parse_product
from headrace.futures.settings import FuturesSettings
from headrace.trading.planning import plan_products
from headrace.trading.price_maker import simulate_price_maker
from headrace.water_values.settings import WaterValueSettings
from tests.hedging.builders import END, lake, markov_lattice

SETTINGS = WaterValueSettings.model_validate({"end": END})


def futures(forward=0.0, day_ahead=0.0, **planning):
    response = {"forward_eur_mwh_mw": forward, "day_ahead_eur_mwh_mw": day_ahead}
    planning = {"step_hours": 4, "levels": 5, "scenarios": 2, **planning}
    return FuturesSettings.model_validate({"price_response": response, "planning": planning})


@pytest.fixture(scope="module")
def known():
    """The end of January, February and March, with known prices."""
    return markov_lattice(date(2024, 1, 30), 62, levels=(0.0,))


@pytest.fixture(scope="module")
def year(known):
    return simulate_price_maker(lake(), known, futures=futures(0.2, 0.1), water_values=SETTINGS)


def test_the_position_builds_up_month_by_month(year):
    march = year.positions.query("delivery == '2024-M03'")["peak_mw"].tolist()
    assert 0 < march[0] < march[1] < march[2] <= 50
    sold = year.trades.query("product == '2024-M03'")["volume_mw"].tolist()
    assert np.cumsum(sold) == pytest.approx(march[:2])
    assert sold[0] > sold[1]


def test_a_second_market_helps_a_price_maker(year):
    assert year.summary["luck_eur"] == pytest.approx(0, abs=1e-4)
    assert year.summary["gain_eur"] > 0.02 * year.summary["day_ahead_only"]["total_eur"]


def test_water_and_money_add_up(year):
    for strategy, months in year.months.groupby("strategy"):
        used_mm3 = months["production_mwh"].sum() * 25 * 0.0036 / 50
        assert months["end_lake_mm3"].iloc[-1] == pytest.approx(6 + 10 * 0.0036 * (62 * 24 - 1) - used_mm3)
        assert year.summary[strategy]["end_value_eur"] == pytest.approx(20_000 * months["end_lake_mm3"].iloc[-1])
    hours = year.trades["product"].map(lambda name: 252 if "M" in name else 12)
    agreed = (year.trades["volume_mw"] * year.trades["price_eur_mwh"] * hours).sum()
    assert year.summary["with_futures"]["futures_eur"] == pytest.approx(agreed)


def test_known_prices_earn_what_the_plan_promised(known, year):
    promised = plan_products(lake(), known, None, futures(0.2, 0.1, max_sold_mw=0), SETTINGS).value_eur
    assert year.summary["day_ahead_only"]["total_eur"] == pytest.approx(promised, rel=3e-3)


def test_without_a_response_futures_bring_only_luck():
    lattice, held = markov_lattice(date(2024, 1, 29), 32), [Position(parse_product("2024-Q1"), 5.0, 41.0)]
    year = simulate_price_maker(lake(), lattice, None, futures(), SETTINGS, held, workers=2)
    assert abs(year.summary["luck_eur"]) > 1000
    assert year.summary["gain_less_luck_eur"] == pytest.approx(0, abs=1e-3)
    assert year.summary["day_ahead_only"]["futures_eur"] == pytest.approx(5 * 41 * 32 * 24)
    assert "price taker" in year.summary["warnings"][0]


def test_what_comes_later_changes_no_earlier_trade():
    """Two lattices differ only in the order of their last states, so the path drawn ends at other prices."""
    lattice = markov_lattice(date(2024, 1, 29), 5, levels=(-12.0, 12.0))
    last = lattice.stages[-1]
    swapped = replace(last, states=last.states[::-1], transition=last.transition[:, ::-1])
    even = [replace(stage, transition=np.full((2, 2), 0.5)) for stage in (last, swapped)]
    first, second = (
        simulate_price_maker(
            lake(), replace(lattice, stages=[*lattice.stages[:-1], end]), None, futures(0.2, 0.1, scenarios=1), SETTINGS
        )
        for end in even
    )
    assert first.trades["volume_mw"].tolist() == second.trades["volume_mw"].tolist()
    assert abs(first.summary["luck_eur"] - second.summary["luck_eur"]) > 1000

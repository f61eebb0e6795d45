from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from headrace.errors import InputError
from headrace.market import Market
from headrace.plant.description import Plant
from headrace.reserves.costs import reserve_costs
from headrace.reserves.settings import ReserveSettings
from headrace.uncertainty.scenarios.table import Scenarios
from headrace.water_values.cuts.by_stage import Cuts, StageCuts, StateCuts
from tests.water_values.builders import START, UNIT, one_lake

WATER_EUR_MWH = 40.0


def scenarios_of(prices, probability=None):
    time = pd.date_range(START, periods=prices.shape[1], freq="h")
    return Scenarios(time, np.full(len(prices), 1 / len(prices)) if probability is None else probability, prices, {})


def unit(water=1e5, reserve_mw=40):
    """100 MW, which runs from 20 MW."""
    return one_lake(1e6, water, 100, min_mw=20, reserve_mw=reserve_mw)


def flat_cuts():
    flat = StateCuts(1.0, np.zeros(1), np.array([[WATER_EUR_MWH / UNIT]]))
    return Cuts(("lake",), [StageCuts(START + timedelta(days=1), [flat])])


def priced(table, *, water=1e5, tender=None, reserve_mw=40, workers=1, **settings):
    plant, market = unit(water, reserve_mw), Market(timezone="UTC", reserve_tender_hours=tender)
    return reserve_costs(plant, table, flat_cuts(), ReserveSettings(**settings), market, workers=workers)


def by_hand(prices, quantity):
    """A dear hour loses the headroom. A cheap one must run at the minimum load plus the reserve."""
    margin = prices - WATER_EUR_MWH
    return np.where(margin > 0, margin * quantity, -margin * (20 + quantity)).mean(axis=-1) / quantity


@pytest.mark.parametrize(("tender", "count", "hours"), [(None, 1, 24), (4, 6, 4), (48, 1, 48)])
def test_prices_are_the_lost_margins_worked_by_hand(tender, count, hours):
    prices, chance = np.random.default_rng(0).uniform(-10, 90, (3, 72)), np.array([0.2, 0.3, 0.5])
    pairs = priced(scenarios_of(prices, chance), tender=tender).pairs
    assert [pair.quantity_mw for pair in pairs] == [8, 16, 24, 32, 40] * count
    for pair in pairs:
        first = (pair.time - START) // timedelta(hours=1)
        during = prices[:, first : first + hours]
        assert (pair.hours, pair.ci95_eur_mw_h) == (hours, 0)
        assert pair.price_eur_mw_h == pytest.approx(chance @ by_hand(during, pair.quantity_mw), abs=1e-6)
        if pair.quantity_mw > 8:
            assert pair.marginal_eur_mw_h == pytest.approx(chance @ np.abs(during - WATER_EUR_MWH).mean(axis=1))


def test_a_sample_of_scenarios_has_an_interval_and_does_not_depend_on_the_workers():
    prices = np.random.default_rng(1).uniform(0, 80, (300, 24))
    one, two = (priced(scenarios_of(prices), quantities_mw=(30,), scenarios=10, workers=n) for n in (1, 2))
    assert one == two
    assert 0 < abs(one.pairs[0].price_eur_mw_h - by_hand(prices, 30).mean()) < one.pairs[0].ci95_eur_mw_h < 5


def test_a_quantity_that_the_water_or_the_units_cannot_hold_has_no_price():
    costs = priced(scenarios_of(np.full((1, 24), 30.0)), water=24 * 35, quantities_mw=(10, 20, 45))
    assert [pair.quantity_mw for pair in costs.pairs] == [10]
    assert "20, 45 MW cannot be held" in costs.summary["warnings"][0]


def test_an_offer_comes_on_top_of_the_reserve_that_is_already_sold():
    """The unit runs at 20 + 10 MW anyway, so only the further load is lost, at 10 EUR/MWh."""
    table, market = (
        scenarios_of(np.full((1, 24), 30.0)),
        Market(timezone="UTC", reserve_sold={"up_mw": 15, "down_mw": 10}),
    )
    pairs = reserve_costs(unit(), table, flat_cuts(), market=market).pairs
    assert [pair.quantity_mw for pair in pairs] == [5, 10, 15, 20, 25]
    assert [pair.price_eur_mw_h for pair in pairs] == pytest.approx([10] * 5)
    assert reserve_costs(unit(), table, flat_cuts(), ReserveSettings(quantities_mw=(26,)), market).pairs == []
    # Water for 36 MW holds 6 MW more, and the reserve that is sold may not give way to a larger offer.
    assert [pair.quantity_mw for pair in reserve_costs(unit(24 * 36), table, flat_cuts(), market=market).pairs] == [5]


@pytest.mark.parametrize(("gate_m3s", "quantities"), [(None, [10, 20]), (35, [10]), (0, [])])
def test_a_unit_below_a_gate_holds_only_the_reserve_that_the_gate_feeds(gate_m3s, quantities):
    lake = {"max_mm3": 100, "start_mm3": 50, "spills_to": "pond", "gate_m3s": gate_m3s}
    reservoirs = {"lake": lake, "pond": {"max_mm3": 0, "start_mm3": 0, "kind": "balancing"}}
    turbine = {"from": "pond", "curve": [[100, 100]], "min_mw": 20, "reserve_mw": 40}
    plant = Plant.model_validate({"reservoirs": reservoirs, "turbines": {"a": turbine}})
    settings, table = ReserveSettings(quantities_mw=(10, 20)), scenarios_of(np.full((1, 24), 30.0))
    pairs = reserve_costs(plant, table, flat_cuts(), settings, Market(timezone="UTC")).pairs
    assert [pair.quantity_mw for pair in pairs] == quantities


def test_water_on_its_way_to_a_pond_is_not_counted_as_lost():
    """Water is worth 40 EUR/MWh at both stations, so running for reserve at a price of 40 costs nothing."""
    reservoirs = {
        "lake": {"max_mm3": 100, "start_mm3": 50},
        "pond": {"max_mm3": 0, "start_mm3": 0, "kind": "balancing"},
    }
    upper = {"from": "lake", "to": "pond", "curve": [[100, 100]], "min_mw": 20, "reserve_mw": 40, "travel_hours": 30}
    turbines = {"a": upper, "b": {"from": "pond", "curve": [[100, 100]]}}
    cuts = Cuts(
        ("lake",), [StageCuts(START + timedelta(days=1), [StateCuts(1.0, np.zeros(1), np.array([[80 / UNIT]]))])]
    )
    plant, table = (
        Plant.model_validate({"reservoirs": reservoirs, "turbines": turbines}),
        scenarios_of(np.full((1, 24), 40.0)),
    )
    pairs = reserve_costs(plant, table, cuts, market=Market(timezone="UTC")).pairs
    assert [pair.price_eur_mw_h for pair in pairs] == pytest.approx([0] * 5, abs=1e-6)


@pytest.mark.parametrize(("given", "message"), [({"reserve_mw": 0}, "reserve_mw"), ({"tender": 168}, "cover 24 hours")])
def test_what_cannot_be_priced_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        priced(scenarios_of(np.full((1, 24), 30.0)), **given)

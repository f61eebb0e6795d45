from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from headrace.errors import InputError
from headrace.hedging.reserve_delta import reserve_deltas
from headrace.hedging.settings import HedgeSettings
from headrace.market import Market
from headrace.uncertainty.lattice.stages import State
from tests.hedging.builders import lake, markov_lattice, water_values

FEW = HedgeSettings(reserve_paths=10)
PLANT = lake(start=500, most=1000, min_mw=10, reserve_mw=15)


def flat_prices(days, price):
    lattice = markov_lattice(date(2024, 4, 29), days, steps=1, levels=(0.0,))
    state = State(np.ones(1), np.full((1, 1), price), {})
    return replace(lattice, stages=[replace(stage, states=[state]) for stage in lattice.stages])


def deltas(lattice, reserve_price, settings=FEW, plant=PLANT):
    market = Market(reserve_price=reserve_price)
    return reserve_deltas(plant, lattice, water_values(plant, lattice, market, grid_levels=5).cuts, market, settings)


def test_the_delta_is_the_load_that_reserve_needs():
    """Water is worth 36 EUR/MWh. Holding 15 MW needs 25 MW of load, which at 30 EUR/MWh pays from 10 EUR/MW/h."""
    table = deltas(flat_prices(4, 30.0), 10.0).query("change == 'price'")
    assert table["product"].tolist()[-3:] == ["2024-05-02", "2024-M04", "2024-M05"]
    assert table["delta_mw"].tolist() == pytest.approx([25 / 2] * 6)
    assert table["delta_mwh"].tolist() == pytest.approx([300] * 4 + [600] * 2)
    assert deltas(flat_prices(4, 30.0), 14.0).query("change == 'price'")["delta_mw"].abs().max() < 1e-6


@pytest.mark.parametrize(("price", "change_mw"), [(30.0, -25.0), (40.0, 15.0)])
def test_a_lost_month_stops_a_cheap_unit_and_frees_a_dear_one(price, change_mw):
    table = deltas(flat_prices(35, price), 14.0).query("change == 'not_awarded' and period == 'month'")
    assert table["lost_month"].unique().tolist() == ["2024-M05"]
    assert table["delta_mw"].tolist() == pytest.approx([0, change_mw, 0], abs=1e-6)
    assert table["production_mw"].tolist() == pytest.approx([0, change_mw, 0], abs=1e-6)


def test_common_paths_leave_earlier_days_without_noise():
    plant, lattice = lake(min_mw=10, reserve_mw=15), markov_lattice(date(2024, 4, 27), 8, inflows=(6.0, 14.0))
    table = deltas(lattice, 12.0, HedgeSettings(not_awarded="May-24"), plant)
    april, may = table.query("change == 'not_awarded' and period == 'month'").itertuples()
    assert (april.delta_mw, april.delta_se_mw) == pytest.approx((0, 0), abs=1e-9)
    assert may.delta_se_mw > 0


def test_a_price_near_zero_gives_production_but_no_delta():
    row = deltas(flat_prices(1, 0.0), 60.0).iloc[0]
    assert np.isnan(row["delta_mw"])
    assert row["production_mw"] == pytest.approx(12.5)


def test_no_reserve_means_no_table():
    assert deltas(flat_prices(1, 30.0), None) is None
    assert deltas(flat_prices(1, 30.0), 10.0, plant=lake()) is None


@pytest.mark.parametrize("name", ["2024-M07", "2024-Q2", "August"])
def test_a_month_outside_the_lattice_is_refused(name):
    with pytest.raises(InputError, match=r"hedge\.not_awarded.*2024-M04 to 2024-M05"):
        deltas(flat_prices(4, 30.0), 10.0, HedgeSettings(not_awarded=name))

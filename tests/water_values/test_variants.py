"""Each variant of the stage, on a case that is small enough to work out by hand."""

from datetime import UTC, datetime

import numpy as np
import pytest

from headrace.errors import InputError
from headrace.market import Market
from headrace.plant.description import Plant
from headrace.simulation.operation_years import mean_lattice
from headrace.uncertainty.lattice.stages import Branches
from tests.water_values.builders import UNIT, bound, cascade, lattice_of, one_lake, seasons, solve, stage, state

FORK = Branches(np.array([0.5, 0.5]), np.array([[40.0, 70.0], [40.0, 20.0]]))


@pytest.mark.parametrize(
    ("formulation", "value_eur", "water_value_eur_mwh"),
    [("wait-and-see", 2500, 25), ("here-and-now", 0, 50), ("deterministic", 5000, 0)],
)
def test_table_3_2_of_abgottspon_2015(formulation, value_eur, water_value_eur_mwh):
    """An empty basin, 1,000 m³ to the MWh, and an hour in which 0 or 200,000 m³ arrive."""
    per_mwh = 0.001

    def value(start_mm3):
        reservoirs = {"basin": {"max_mm3": 1, "start_mm3": start_mm3}}
        turbines = {"unit": {"from": "basin", "curve": [[100 * per_mwh / UNIT, 100]]}}
        plant = Plant.model_validate({"reservoirs": reservoirs, "turbines": turbines})
        lattice = lattice_of(stage(state(50, {"basin": 0}, {"basin": 200 * per_mwh / UNIT})))
        if formulation == "deterministic":
            lattice = mean_lattice(lattice, ["basin"])
        return bound(plant, lattice, method="sdp", release="before" if formulation == "here-and-now" else "after")

    assert value(0) == pytest.approx(value_eur, abs=1e-6)
    assert value(per_mwh) - value(0) == pytest.approx(water_value_eur_mwh, abs=1e-6)


def test_deciding_the_release_first_costs_value_and_still_gives_cuts():
    before, after = (solve(cascade(), seasons(4), method="sdp", release=when) for when in ("before", "after"))
    assert 0.9 * after.summary["bound_eur"] < before.summary["bound_eur"] < after.summary["bound_eur"]
    assert not before.cuts.upper_bound


def test_a_tree_inside_the_stage_hides_later_prices():
    plant = one_lake(10, 10, 10)
    known = lattice_of(stage(state([40, 70]), state([40, 20]), transition=[[0.5, 0.5]]))
    assert bound(plant, known) == pytest.approx((700 + 400) / 2)
    assert bound(plant, lattice_of(stage(state([40, 45], branches=[FORK])))) == pytest.approx(450)


@pytest.mark.parametrize(("weight", "value"), [(0.1, 0.9 * 450 + 0.1 * 200), (0.5, 400)])
def test_risk_within_the_stage_sells_early_once_it_weighs_enough(weight, value):
    lattice, risk = lattice_of(stage(state([40, 45], branches=[FORK]))), {"tail": 0.5, "scope": "within_stage"}
    assert bound(one_lake(10, 10, 10), lattice, risk=risk | {"weight": weight}) == pytest.approx(value)


def test_risk_within_the_stage_needs_branches():
    with pytest.raises(InputError, match="branches"):
        bound(cascade(), seasons(2), risk={"weight": 0.5, "scope": "within_stage"})


@pytest.mark.parametrize(("tender_hours", "value"), [(None, 5 * -10 + 7 * 200 + 900), (1, -50 + 450 + 2000)])
def test_reserve_is_chosen_per_tender_period(tender_hours, value):
    market = Market(reserve_price=150, reserve_tender_hours=tender_hours)
    plant = one_lake(100, 100, 10, min_mw=2, reserve_mw=3)
    assert bound(plant, lattice_of(stage(state([-10, 200]))), market) == pytest.approx(value)


def test_the_lattices_reserve_price_goes_before_the_constant():
    plant, priced = one_lake(100, 100, 10, reserve_mw=3), stage(state(10), reserve_price_eur_mw_h=50)
    assert bound(plant, lattice_of(priced), Market(reserve_price=1)) == pytest.approx(70 + 150)
    with pytest.raises(InputError, match="no reserve prices"):
        bound(plant, lattice_of(stage(state(10))), Market(reserve_price="tenders"))


@pytest.mark.parametrize(
    ("model", "value"),
    [
        ("multi_horizon", 10 * (90 + 80)),
        ("all_states", 10 * (90 + 80)),
        ("duration_curve", 10 * (90 + 80)),
        ("hourly", 10 * (90 + 80)),
        ("peak_off_peak", 20 * (90 + 20) / 2),
        ("daily", 20 * (10 + 80 + 90 + 20) / 4),
    ],
)
def test_time_models_see_as_much_of_the_prices_as_they_should(model, value):
    """Four hours of a Monday, of which the last two are peak."""
    lattice = lattice_of(stage(state([10, 80, 90, 20])), start=datetime(2025, 1, 6, 6, tzinfo=UTC))
    assert bound(one_lake(20, 20, 10), lattice, model=model) == pytest.approx(value)


def test_time_models_differ_in_what_a_pond_can_shift():
    plant = one_lake(10, 5, 30, lake={"kind": "balancing"})
    lattice = lattice_of(stage(state([10, 100], {"lake": 10})), stage(state([10, 10], {"lake": 10})))
    values = {model: bound(plant, lattice, model=model) for model in ("hourly", "multi_horizon", "all_states")}
    assert values == pytest.approx({"hourly": 1300, "multi_horizon": 50 + 1500 + 200, "all_states": 50 + 2000 + 200})


def test_sdp_refuses_three_storages():
    lakes = {name: {"max_mm3": 1, "start_mm3": 1} for name in "abc"}
    plant = Plant.model_validate({"reservoirs": lakes, "turbines": {"t": {"from": "a", "curve": [[1, 1]]}}})
    with pytest.raises(InputError, match="Use sddp"):
        bound(plant, lattice_of(stage(state(1))), method="sdp")

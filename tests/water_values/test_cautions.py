"""Plants and stages that do not fit each other are warned of, and those that do are not."""

from datetime import UTC, datetime

import pytest

from headrace.market import Market
from headrace.plant.description import Plant
from headrace.water_values.cautions import stage_warnings
from tests.water_values.builders import lattice_of, one_lake, solve, stage, state

MARKET = Market(timezone="UTC")


@pytest.mark.parametrize(("room", "warned"), [(0.03, True), (100, True), (240, False)])
def test_a_storage_that_cannot_hold_the_night_is_named(room, warned):
    days = lattice_of(*[stage(state([20, 70], {"lake": 10}), hours=12.0)] * 2)
    said = solve(one_lake(room, 0, 40), days).summary["warnings"]
    assert any("reservoirs.lake `kind: balancing`" in warning for warning in said) == warned


def test_a_small_storage_below_a_turbine_is_named_too():
    reservoirs = {"lake": {"max_mm3": 50, "start_mm3": 40}, "pond": {"max_mm3": 0.01, "start_mm3": 0}}
    turbines = {"a": {"from": "lake", "to": "pond", "curve": [[10, 10]]}, "b": {"from": "pond", "curve": [[30, 60]]}}
    plant = Plant.model_validate({"reservoirs": reservoirs, "turbines": turbines})
    (warning,) = stage_warnings(plant, lattice_of(stage(state([20, 70]), hours=12.0)), MARKET)
    assert warning.startswith("pond holds")


@pytest.mark.parametrize(
    ("days", "first", "last", "warned"),
    [
        (7, "12-29", "01-02", True),
        (7, "12-28", "01-05", True),
        (7, "12-28", "01-03", False),
        (1, "12-29", "01-02", False),
    ],
)
def test_a_season_that_stages_split_is_named(days, first, last, warned):
    plant = one_lake(9000, 5000, 10, lake={"level_limits": [{"from": first, "to": last, "min_mm3": 18}]})
    stages = [stage(state([50] * days), hours=24.0)] * (14 // days)
    said = stage_warnings(plant, lattice_of(*stages, start=datetime(2020, 12, 28, tzinfo=UTC)), MARKET)
    assert any(f"level limit of lake from {first}" in warning for warning in said) == warned


@pytest.mark.parametrize(
    ("days", "tender", "warned"), [(1, 168, True), (10, 168, True), (7, 168, False), (1, 4, False)]
)
def test_a_tender_that_stages_split_is_named(days, tender, warned):
    market = Market(timezone="UTC", reserve_price=10, reserve_tender_hours=tender)
    stages = lattice_of(*[stage(state([42] * days), hours=24.0)] * 3)
    said = stage_warnings(one_lake(9e4, 9e4, 100, reserve_mw=50), stages, market)
    assert any("reserve_tender_hours" in warning for warning in said) == warned

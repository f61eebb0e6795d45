"""Optima published with the examples of SDDP.jl (Dowson and Kapelevich 2021), restated for a producer."""

import math

import pytest

from headrace.plant.description import Plant
from tests.water_values.builders import UNIT, bound, lattice_of, one_lake, solve, stage, state
from tests.water_values.tree_program import tree_optimum

CURVE = [[50, 55], [60, 65], [70, 70]]
FULL = {"max_mm3": 200 * UNIT, "start_mm3": 200 * UNIT}
VALLEY = Plant.model_validate(
    {
        "reservoirs": {"upper": {**FULL, "spills_to": "lower"}, "lower": FULL},
        "turbines": {"a": {"from": "upper", "to": "lower", "curve": CURVE}, "b": {"from": "lower", "curve": CURVE}},
    }
)


def valley_lattice(random_inflow, markov_price):
    inflows = [{"upper": upper, "lower": lower} for upper, lower in ((0, 0), (20, 0), (50, 20)) if random_inflow]
    if not markov_price:
        return lattice_of(stage(state(1)), stage(state(2, *inflows)), stage(state(3, *inflows)))
    return lattice_of(
        stage(state(1)),
        stage(state(2, *inflows), state(1, *inflows), transition=[[0.6, 0.4]]),
        stage(state(3, *inflows), state(4, *inflows), transition=[[0.6, 0.4], [0.3, 0.7]]),
    )


def lake_lattice(prices, inflows):
    pairs = zip(prices, inflows, strict=True)
    return lattice_of(*(stage(state(price, *({"lake": flow} for flow in flows))) for price, flows in pairs))


@pytest.mark.parametrize(
    ("random_inflow", "markov_price", "optimum"),
    [(False, False, 835), (True, False, 838.333333), (False, True, 851.8), (True, True, 855)],
)
def test_two_reservoirs_in_series(random_inflow, markov_price, optimum):
    lattice = valley_lattice(random_inflow, markov_price)
    summary = solve(VALLEY, lattice).summary
    assert summary["bound_eur"] == pytest.approx(optimum, abs=1e-5)
    assert summary["stopped_by"] == "gap"
    assert tree_optimum(VALLEY, lattice) == pytest.approx(optimum, abs=1e-5)


def test_two_reservoirs_under_risk_aversion():
    lattice = valley_lattice(True, True)
    summary = solve(VALLEY, lattice, risk={"weight": 0.5, "tail": 0.66}).summary
    assert summary["bound_eur"] == pytest.approx(828.157254, abs=1e-5)
    assert summary["stopped_by"] == "residual"
    assert "gap" not in summary
    assert tree_optimum(VALLEY, lattice, weight=0.5, tail=0.66) == pytest.approx(828.157254, abs=1e-5)


@pytest.mark.parametrize("method", [{}, {"iterations": 30}, {"method": "sdp"}])
def test_one_reservoir_in_three_stages(method):
    lattice = lake_lattice([50, 100, 150], [[0, 50, 100]] * 3)
    assert bound(one_lake(200, 200, 150), lattice, **method) == pytest.approx(36_666.667, abs=1e-3)


def test_one_reservoir_in_two_stages():
    assert bound(one_lake(8, 0, 6), lake_lattice([5, 5], [[6], [2, 10]])) == pytest.approx(50)


@pytest.mark.parametrize("method", [{}, {"method": "sdp", "grid_levels": 31}])
def test_one_reservoir_in_five_stages(method):
    lattice = lake_lattice([1 - math.sin(3 * t) for t in range(1, 6)], [[i / 30 for i in range(10)]] * 5)
    assert bound(one_lake(1, 0.5, 0.5), lattice, **method) == pytest.approx(1.4710749, abs=1e-6)

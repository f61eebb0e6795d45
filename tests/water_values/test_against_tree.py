"""SDDP against the whole scenario tree, on seeded random plants with pumps and balancing reservoirs."""

from dataclasses import replace

import numpy as np
import pytest

from headrace.market import Market
from headrace.uncertainty.lattice.stages import Memory
from tests.water_values.builders import bound, cascade, random_lattice, random_plant, seasons, solve
from tests.water_values.tree_program import tree_optimum


@pytest.mark.parametrize("seed", range(8))
def test_risk_neutral(seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng)
    lattice, worth = random_lattice(rng, plant), {name: rng.uniform(0, 40_000) for name in plant.storages}
    result = solve(plant, lattice, end={"value_eur_mm3": worth}, simulations=200)
    summary, optimum = result.summary, tree_optimum(plant, lattice, end_value=worth)
    assert summary["bound_eur"] == pytest.approx(optimum, rel=1e-7)
    assert abs(summary["simulated_mean_eur"] - optimum) < 2 * summary["simulated_ci95_eur"]
    assert (np.diff([iteration.value_eur for iteration in result.iterations]) <= 0).all()


@pytest.mark.parametrize("seed", range(10, 15))
def test_nested_risk(seed):
    rng = np.random.default_rng(seed)
    plant, risk = random_plant(rng), {"weight": rng.choice([0.3, 0.7, 1.0]), "tail": rng.uniform(0.1, 0.7)}
    lattice = random_lattice(rng, plant)
    optimum = tree_optimum(plant, lattice, **risk)
    assert bound(plant, lattice, risk=risk) == pytest.approx(optimum, rel=1e-7)
    assert optimum < tree_optimum(plant, lattice)


@pytest.mark.parametrize("seed", range(20, 23))
def test_inflow_memory(seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng)
    plain, first, *others = random_lattice(rng, plant, stages=4, states=1), *plant.reservoirs
    memory = {"high": Memory((first,), 1.7), "low": Memory(tuple(others), 0.4)}
    stages = [
        replace(
            stage,
            persistence={"high": 0.8, "low": 0.5},
            states=[replace(state, shock={name: rng.uniform(0, 2, 2) for name in memory}) for state in stage.states],
        )
        for stage in plain.stages
    ]
    lattice = replace(plain, stages=stages, memory=memory)
    optimum = tree_optimum(plant, lattice)
    assert bound(plant, lattice) == pytest.approx(optimum, rel=1e-7)
    assert optimum != pytest.approx(tree_optimum(plant, plain), rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_multi_cut_reaches_the_optimum(seed):
    rng = np.random.default_rng(seed)
    plant, risk = random_plant(rng), {"weight": 0.5 * (seed % 2), "tail": 0.4}
    lattice = random_lattice(rng, plant, stages=4)
    found = bound(plant, lattice, cuts="multi", risk=risk, survey_levels=0)
    assert found == pytest.approx(tree_optimum(plant, lattice, **risk), rel=1e-7)


def test_multi_cut_is_tighter_after_the_same_iterations():
    plant, lattice = cascade(lake_mm3=20), seasons()
    single, multi = (bound(plant, lattice, cuts=cuts, iterations=4, forward_passes=1) for cuts in ("single", "multi"))
    assert bound(plant, lattice, method="sdp") <= multi < single


@pytest.mark.parametrize("seed", range(30, 33))
def test_secondary_reserve(seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, on_off=True, reserve=True)
    lattice = random_lattice(rng, plant)
    optimum = tree_optimum(plant, lattice, reserve_price=150)
    assert bound(plant, lattice, Market(reserve_price=150)) == pytest.approx(optimum, rel=1e-7)
    assert optimum > tree_optimum(plant, lattice) + 1


@pytest.mark.parametrize("seed", range(40, 44))
def test_lagrangian_bound_lies_between_the_integer_optimum_and_the_relaxed_bound(seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, on_off=True)
    lattice = random_lattice(rng, plant, states=1, steps=2)
    exact, relaxed = tree_optimum(plant, lattice, exact=True), tree_optimum(plant, lattice)
    summary = solve(plant, lattice, integer="lagrangian", iterations=6).summary
    assert summary["relaxed_bound_eur"] == pytest.approx(relaxed, rel=1e-7)
    assert exact * (1 - 1e-9) <= summary["bound_eur"] < relaxed - 0.1 * (relaxed - exact)


@pytest.mark.parametrize("seed", range(50, 53))
def test_sdp_approaches_the_optimum_from_below(seed):
    rng = np.random.default_rng(seed)
    while len((plant := random_plant(rng)).storages) != 1 + seed % 2:
        pass
    lattice = random_lattice(rng, plant)
    optimum = tree_optimum(plant, lattice)
    coarse, fine = (bound(plant, lattice, method="sdp", grid_levels=levels) for levels in (3, 13))
    assert coarse <= fine + 1e-6 <= optimum + 2e-6
    assert fine == pytest.approx(optimum, rel=0.005)

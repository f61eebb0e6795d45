"""The compiled simplex against HiGHS, and what happens where it cannot be used."""

import numpy as np
import pytest

from headrace.errors import InputError
from headrace.market import Market
from headrace.solver import memory
from headrace.water_values.cuts.in_training import planes_through
from headrace.water_values.problem import Problem
from headrace.water_values.stage import compiled_stage
from headrace.water_values.stage.solver import StageSolver
from tests.water_values.builders import bound, cascade, random_lattice, random_plant, seasons


@pytest.mark.parametrize("seed", range(6))
def test_it_solves_every_stage_to_the_optimum_of_highs(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, on_off=seed % 2 == 1, reserve=seed % 2 == 1)
    problem = Problem.multi_horizon(plant, random_lattice(rng, plant, steps=8), Market(reserve_price=40))
    low, high = problem.lowest_mm3, problem.highest_mm3
    states, at = rng.uniform(low, high, (2, 60, len(low)))
    later = [planes_through(-1e4 * ((at - high) ** 2).sum(axis=1), -2e4 * (at - high), at)] * 2
    outcomes = rng.integers(4, size=60)
    found, failed = compiled_stage.CompiledStages(problem).solve(1, later, states, outcomes, columns=False)
    monkeypatch.setattr(compiled_stage, "MOST_ROWS", 0)
    assert not len(failed)
    assert found[:, 0] == pytest.approx(StageSolver(problem).solve_stage(1, later, states, outcomes).value, abs=1e-4)


def test_a_solve_that_fails_goes_to_highs(monkeypatch):
    right, solve_all = bound(cascade(), seasons(3), survey_levels=0), compiled_stage.solve_all

    def failing(*given):
        solve_all(*given)
        given[-1][::2] = np.nan
        return 1

    monkeypatch.setattr(compiled_stage, "solve_all", failing)
    assert bound(cascade(), seasons(3), survey_levels=0) == pytest.approx(right, rel=1e-8)


def test_a_case_that_cannot_fit_in_memory_says_so_before_it_starts(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 4_000_000_000)
    with pytest.raises(InputError, match=r"GB of memory, and 4\.0 GB can be had\. Lower"):
        bound(cascade(), seasons(), simulations=10**8)

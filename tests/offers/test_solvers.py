from itertools import pairwise

import numpy as np
import pytest

from headrace.errors import InputError
from headrace.offers.solve import make_offers
from headrace.offers.solvers.policy import simulated_value, whole_tree_value
from headrace.offers.tranches import stack_at
from headrace.plant.description import Plant
from headrace.solver.deadline import Deadline
from tests.offers.builders import UNIT, brute_force, chain, lake, offers, random_cascade, random_chain, tree_optimum


def small_case(seed):
    """A plant, a lattice, an end condition, and the same end as a function of whole units of water."""
    rng = np.random.default_rng(seed)
    plant, lattice = Plant.model_validate(random_cascade(rng)), random_chain(rng)
    if seed % 3 == 0:
        return plant, lattice, "zero", lambda upper, lower: 0.0
    if seed % 3 == 1:
        high, low = rng.uniform(-10, 90, 2)
        end = {"value_eur_mm3": {"upper": high / UNIT, "lower": low / UNIT}}
        return plant, lattice, end, lambda upper, lower: high * upper + low * lower
    price = plant.penalty_eur_mm3 * UNIT
    end = {"target_mm3": {"upper": UNIT, "lower": 2 * UNIT}}
    return plant, lattice, end, lambda upper, lower: -price * (max(1 - upper, 0) + max(2 - lower, 0))


def wide_case(periods=8):
    rng = np.random.default_rng(5)
    content = random_cascade(rng)
    for reservoir in content["reservoirs"].values():
        reservoir |= {"max_mm3": 30 * UNIT, "start_mm3": 9 * UNIT}
    return Plant.model_validate(content), random_chain(rng, periods)


@pytest.mark.parametrize("seed", range(18))
def test_exact_matches_brute_force_and_the_others_bracket_it(seed):
    plant, lattice, end, end_eur = small_case(seed)
    optimum = brute_force(plant, lattice, end_eur)
    exact = offers(plant, lattice, "exact", end).summary
    assert exact["bound_eur"] == pytest.approx(optimum, abs=1e-6)
    assert exact["policy_mean_eur"] == pytest.approx(optimum, abs=1e-6)
    midas = offers(plant, lattice, "midas", end, gap=0.0).summary
    assert midas["bound_eur"] == pytest.approx(optimum, abs=1e-5)
    assert midas["policy_mean_eur"] == pytest.approx(optimum, abs=1e-5)
    sddp = offers(plant, lattice, "sddp", end).summary
    assert sddp["policy_mean_eur"] - 1e-6 <= optimum <= sddp["bound_eur"] + 1e-6


def test_a_stack_may_not_fall_even_where_that_would_pay():
    # A dear first hour announces a far dearer second one, and there is water for one of them.
    plant, lattice = lake(1, 1, [[1, 1]]), chain([[10, 20], [0, 100]], [[[0.5, 0.5]], [[1, 0], [0, 1]]])
    result = offers(plant, lattice)
    assert [tranche.volume_mw for tranche in result.stack] == [0, 0]
    assert result.summary["bound_eur"] == pytest.approx(50)


@pytest.mark.parametrize("seed", range(4))
def test_sddp_bound_is_the_optimum_of_the_relaxed_tree(seed):
    rng = np.random.default_rng(seed)
    plant, lattice = Plant.model_validate(random_cascade(rng)), random_chain(rng, segments=2)
    end = {"value_eur_mm3": {"upper": 9000.0, "lower": 3000.0}}
    bound = offers(plant, lattice, "sddp", end, iterations=30).summary["bound_eur"]
    assert bound == pytest.approx(tree_optimum(plant, lattice, [9000, 3000], relaxed=True), rel=1e-7)


@pytest.mark.parametrize("relaxed_cuts", [False, True])
@pytest.mark.parametrize("delta_mm3", [0.0, 0.4 * UNIT, UNIT])
def test_midas_bound_never_rises_and_never_falls_below_the_optimum(delta_mm3, relaxed_cuts):
    plant, lattice = wide_case(6)
    optimum = offers(plant, lattice).summary["bound_eur"]
    result = offers(plant, lattice, "midas", delta_mm3=delta_mm3, relaxed_cuts=relaxed_cuts, gap=0.0)
    bounds = [iteration.bound_eur for iteration in result.iterations]
    assert len(bounds) > 2
    assert all(later <= earlier + 1e-9 for earlier, later in pairwise(bounds))
    assert min(bounds) >= optimum - 1e-6
    assert bounds[-1] == pytest.approx(optimum)


def test_a_delta_beyond_the_spacing_can_break_the_bound_and_says_so():
    plant, lattice = wide_case(6)
    summary = offers(plant, lattice, "midas", delta_mm3=5 * UNIT, iterations=5).summary
    assert summary["bound_eur"] < offers(plant, lattice).summary["bound_eur"] - 1
    assert any("delta_mm3" in warning for warning in summary["warnings"])


def test_no_step_that_is_kept_is_dominated():
    future = offers(*wide_case(6), "midas", relaxed_cuts=False, iterations=10).future
    assert future.step_count > 30
    assert future.dropped_count > 0
    for bound in (bound for bounds in future.bounds for bound in bounds):
        covers = (bound.corners[:, None] >= bound.corners).all(axis=2) & (
            bound.heights_eur[:, None] <= bound.heights_eur
        )
        assert covers.sum() == len(bound.corners)


@pytest.mark.parametrize("method", ["exact", "midas", "sddp"])
@pytest.mark.parametrize("seed", range(6))
def test_every_stack_on_the_tree_is_rising_and_feasible_and_earns_what_is_reported(method, seed):
    plant, lattice, end, end_eur = small_case(seed)
    result, joined = offers(plant, lattice, method, end), plant.reservoirs["upper"].spills_to is not None

    def earned(period, before, state):
        upper, lower = state / UNIT
        if period == len(lattice.stages):
            return end_eur(upper, lower)
        stack, total = stack_at(result.problem, result.future, period, before, state), 0.0
        assert all(low.volume_mw <= high.volume_mw for low, high in pairwise(stack))
        for segment, tranche in enumerate(stack):
            flows = [
                {0: 0, **{mw: q for q, mw in t.curve}}[round(tranche.load_mw[n], 6)] for n, t in plant.turbines.items()
            ]
            inflow, spill = lattice.stages[period].states[segment].inflow_m3s, tranche.spill_m3s
            top = upper + inflow["upper"].item() - flows[0] - spill["upper"]
            bottom = lower + inflow["lower"].item() + flows[0] + joined * spill["upper"] - flows[1] - spill["lower"]
            assert tranche.state / UNIT == pytest.approx([top, bottom], abs=1e-6)
            assert all(-1e-9 <= tranche.end_mm3[name] <= r.max_mm3 + 1e-9 for name, r in plant.reservoirs.items())
            assert min(spill.values()) >= 0
            assert tranche.volume_mw == pytest.approx(sum(tranche.load_mw.values()))
            total += tranche.probability * (
                tranche.mean_eur_mwh * tranche.volume_mw + earned(period + 1, segment, tranche.state)
            )
        return total

    assert result.summary["policy_mean_eur"] == pytest.approx(earned(0, 0, result.problem.start[0]), abs=1e-6)


def test_the_simulated_interval_covers_the_value_over_the_whole_tree():
    result = offers(*wide_case(), "sddp", iterations=2)
    truth = whole_tree_value(result.problem, result.future, 10**6).mean_eur
    values = [simulated_value(result.problem, result.future, 300, np.random.default_rng(seed)) for seed in range(20)]
    assert 0 < values[0].ci95_eur < 0.01 * truth
    assert sum(abs(value.mean_eur - truth) <= value.ci95_eur for value in values) >= 17


def test_a_case_too_large_for_the_exact_solver_is_refused_with_the_alternative():
    plant = lake(5000, 2500, [[3.17, 6], [5.731, 10], [8.913, 14], [12.0071, 17], [15.31117, 19]])
    lattice = random_chain(np.random.default_rng(0), 96, reservoirs=())
    with pytest.raises(InputError, match=r"too large for the exact solver.*--method midas"):
        offers(plant, lattice)


def test_a_passed_deadline_still_gives_a_stack_and_a_true_bound():
    plant, lattice = wide_case()
    summary = make_offers(plant, lattice, deadline=Deadline(0.0)).summary
    assert (summary["cut_short"], summary["iterations"]) == (True, 1)
    assert summary["policy_mean_eur"] <= offers(plant, lattice).summary["bound_eur"] <= summary["bound_eur"]

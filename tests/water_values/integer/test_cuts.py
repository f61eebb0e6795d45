"""Cuts for on/off units, against one integer programme over the whole tree and against cases worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.small_plants import small_plant
from headrace.market import Market
from headrace.simulation.operation import Operator
from headrace.simulation.operation_years import sampled_years
from headrace.water_values.cuts.file import read_cuts, write_cuts
from headrace.water_values.training.checkpoint import Checkpoint
from tests.water_values.builders import UNIT, cascade, lattice_of, one_lake, seasons, solve, stage, state
from tests.water_values.tree_program import tree_optimum

# Water for one and a half hours at full load, and a unit that runs at full load or not at all.
PLANT, HOURS = one_lake(20, 15, 10, min_mw=10), lattice_of(*(stage(state(price)) for price in (30, 50, 40)))
LEVEL = np.array([15 * UNIT])


@pytest.mark.parametrize("seed", [1000, 1002, 1003, 1004])
def test_the_gap_closes_and_no_cut_lies_under_the_true_value(seed):
    small, rng = small_plant(seed), np.random.default_rng(seed)
    trained, gap = small.train(integer="lagrangian"), small.relaxed_eur - small.optimum_eur
    assert small.optimum_eur * (1 - 1e-8) <= trained.summary["bound_eur"] < small.optimum_eur + 0.3 * gap
    assert small.earned_eur(trained) == pytest.approx(small.optimum_eur, rel=1e-3)
    cuts, rest = trained.cuts.stages[0], replace(small.lattice, stages=small.lattice.stages[1:])
    for levels in rng.uniform(0, trained.problem.highest_mm3, (4, len(small.plant.storages))):
        plant = small.plant.starting_at(dict(zip(small.plant.storages, levels, strict=True)))
        true = tree_optimum(plant, rest, end_value=small.end_eur_mm3, exact=True)
        assert true * (1 - 1e-8) <= cuts.within(levels).value_eur(levels) <= cuts.value_eur(levels)


def test_local_cuts_never_leave_a_worse_policy_than_the_lagrangian_ones_before_them():
    for small in map(small_plant, (1000, 1007)):
        plain, local = (small.earned_eur(small.train(integer=kind, boxed_solves=0)) for kind in ("lagrangian", "local"))
        assert local >= plain * (1 - 1e-5)


def test_the_bound_holds_under_risk_aversion():
    small, risk = small_plant(1003), {"weight": 0.5, "tail": 0.5}
    optimum = tree_optimum(small.plant, small.lattice, end_value=small.end_eur_mm3, exact=True, **risk)
    assert optimum * (1 - 1e-8) <= small.train(integer="lagrangian", risk=risk).summary["bound_eur"] < 1.002 * optimum


@pytest.mark.parametrize(
    ("settings", "bound_eur"),
    [({}, 700), ({"integer": "lagrangian", "boxed_solves": 0}, 700), ({"integer": "lagrangian"}, 500)],
)
def test_only_boxed_cuts_see_that_half_an_hour_of_water_is_worth_nothing(settings, bound_eur):
    summary = solve(PLANT, HOURS, simulations=1, **settings).summary
    assert summary["bound_eur"] == pytest.approx(bound_eur)
    assert summary["simulated_mean_eur"] == pytest.approx(500 if settings else 700)


@pytest.mark.parametrize(
    ("settings", "reading"), [({"integer": "local", "boxed_solves": 0}, "near"), ({"integer": "lagrangian"}, "within")]
)
def test_the_file_keeps_such_cuts_apart_from_the_envelope(tmp_path, settings, reading):
    write_cuts(tmp_path / "cuts.json", solve(PLANT, HOURS, **settings).cuts)
    cuts, full = read_cuts(tmp_path / "cuts.json"), np.array([20 * UNIT])
    read = getattr(cuts.stages[0], reading)
    assert cuts.stages[0].value_eur(LEVEL) == pytest.approx(700)
    assert read(LEVEL).value_eur(LEVEL) == pytest.approx(500)
    assert read(full).value_eur(full) == pytest.approx(900)
    (year,) = sampled_years(HOURS, ["lake"], 1, seed=0).values()
    assert Operator(PLANT, HOURS, Market()).run(cuts, year).profit_eur == pytest.approx(500)


def test_the_non_concavity_measure_skips_searches_that_cannot_pay():
    searched, skipped = (solve(PLANT, HOURS, integer="lagrangian", non_concavity=n).summary for n in (0.001, 10))
    assert searched["multiplier_searches"] > skipped["multiplier_searches"] == 0
    assert solve(cascade(), seasons(2, steps=2), integer="lagrangian").summary["non_concavity"] < 0.001


def test_boxed_cuts_are_the_same_bytes_on_two_workers_and_after_an_interruption(tmp_path):
    class Interrupted(Checkpoint):
        def save_if_due(self, training, run):
            super().save_if_due(training, run)
            if training.locality:
                raise KeyboardInterrupt

    def written(**options):
        cuts = solve(
            small.plant, small.lattice, integer="lagrangian", forward_passes=2, iterations=5, options=options
        ).cuts
        write_cuts(tmp_path / "cuts.json", cuts)
        return (tmp_path / "cuts.json").read_text()

    small = small_plant(1007)
    with pytest.raises(KeyboardInterrupt):
        written(checkpoint=Interrupted(tmp_path / "checkpoint", 0))
    assert written(checkpoint=Checkpoint(tmp_path / "checkpoint")) == written(workers=2)

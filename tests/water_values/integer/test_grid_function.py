"""SDP's value function, which need not be concave."""

import numpy as np
import pandas as pd
import pytest

from headrace.water_values.cuts.in_training import heights
from headrace.water_values.integer.grid_function import concave_envelope, grid_points, interpolated
from headrace.water_values.table.files import write_tables
from tests.water_values.builders import UNIT, lattice_of, one_lake, solve, stage, state
from tests.water_values.tree_program import tree_optimum


def test_the_concave_envelope_bridges_a_dip():
    levels = np.arange(4.0)[:, None]
    planes = concave_envelope(levels, np.array([0.0, 1.0, 6.0, 7.0]))
    assert heights(planes, levels).min(axis=1) == pytest.approx([0, 3, 6, 7])


@pytest.mark.parametrize("shape", [(9,), (4, 5), (1, 6)])
def test_the_function_passes_through_any_values_and_the_search_finds_its_best_point(shape):
    rng, axes = np.random.default_rng(len(shape)), [np.arange(size, dtype=float) for size in shape]
    points = grid_points(axes)
    values, price = rng.uniform(0, 10, len(points)), rng.uniform(-1, 1, len(shape))
    function = interpolated(axes, values, 0.0)
    assert [function.value_eur(point) for point in points] == pytest.approx(values, abs=1e-6)
    for _ in range(5):
        allowed = points[rng.permutation(len(points))[:3]] + rng.uniform(0, 0.5, (3, len(shape)))
        allowed = np.minimum(allowed, points[-1])

        def planner(planes, allowed=allowed):
            end = allowed[(allowed @ price + heights(planes, allowed).min(axis=1)).argmax()]
            return end, end @ price, end

        best = max(end @ price + function.value_eur(end) for end in allowed)
        assert function.best_plan(planner).value_eur == pytest.approx(best, abs=1e-5)


def test_sdp_is_exact_where_every_level_lies_on_its_grid(tmp_path):
    """A unit that takes 10 or nothing. The envelope would credit the 5 that the first hour leaves."""
    plant = one_lake(20, 15, 10, min_mw=10)
    lattice = lattice_of(stage(state(45)), stage(state(50, {"lake": 0}, {"lake": 1})), stage(state(40)))
    result = solve(plant, lattice, method="sdp", integer="lagrangian", grid_levels=21, simulations=4)
    assert result.summary["bound_eur"] == pytest.approx(tree_optimum(plant, lattice, exact=True)) == 500
    assert result.summary["simulated_mean_eur"] == pytest.approx(500)
    assert result.cuts.stages[1].value_eur(np.array([5 * UNIT])) == pytest.approx(200)

    write_tables(tmp_path, result)
    table = pd.read_csv(tmp_path / "water_values.csv")
    values = table.loc[table["time"] == table["time"].unique()[1], "water_value_eur_mwh"]
    assert values.to_numpy() == pytest.approx(400 * (np.arange(21) == 9), abs=1e-4)

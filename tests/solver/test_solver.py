import os
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csr_array

from headrace.errors import SolverError
from headrace.solver.algebra import pyo
from headrace.solver.compiler import compile_model
from headrace.solver.pool import Pool
from headrace.solver.program import LinearProgram
from headrace.solver.warm import Solver


def random_program(rng):
    """The first two columns are inputs, and the columns are scaled unevenly."""
    program = LinearProgram.empty().with_columns(rng.normal(size=9), 0.0, 4.0, scale=2.0 ** rng.integers(-6, 6, 9))
    return program.with_rows(csr_array(rng.uniform(-1, 2, (5, 9))), -np.inf, rng.uniform(6, 9, 5))


def reference(program):
    bounds = np.column_stack([program.lower, program.upper])
    return linprog(-program.cost, program.matrix, program.row_upper, bounds=bounds)


@pytest.mark.parametrize("seed", range(8))
def test_many_settings_give_what_cold_solves_give(seed):
    rng = np.random.default_rng(seed)
    program, inputs, settings = random_program(rng), np.arange(2), rng.uniform(0, 1.5, (12, 2))
    values, columns, duals = Solver(program, "a test").solve_each(inputs, settings, np.arange(9))
    for setting, value, found, dual in zip(settings, values, columns, duals, strict=True):
        cold = reference(program.with_fixed(inputs, setting))
        assert value == pytest.approx(-cold.fun)
        assert found == pytest.approx(cold.x, abs=1e-7)
        assert dual == pytest.approx(-(cold.lower.marginals + cold.upper.marginals)[:2], abs=1e-7)


def test_a_programme_without_a_solution_is_named_and_saved():
    program = LinearProgram.empty().with_columns(np.ones(1), 0.0, 1.0).with_rows(csr_array([[1.0]]), 2.0, 3.0)
    with pytest.raises(SolverError, match="could not solve stage 7: Infeasible") as failure:
        Solver(program, "stage 7").solve()
    saved = Path(re.search(r"saved as (.*)\.$", str(failure.value))[1])
    assert "ROWS" in saved.read_text()
    saved.unlink()


def test_the_compiler_keeps_unused_variables_and_named_expressions():
    model = pyo.ConcreteModel()
    model.unused, model.flow = pyo.Var([0], bounds=(1, 2)), pyo.Var([0, 1], bounds=(0, 5))
    model.total = pyo.Expression([0], rule=lambda m, _: m.flow[0] + 2 * m.flow[1])
    model.limit = pyo.Constraint(expr=model.total[0] + 1 <= 8)
    model.goal = pyo.Objective(expr=-model.flow[0] - model.flow[1], sense=pyo.minimize)
    compiled = compile_model(model)
    solver = Solver(compiled.program, "a test")
    assert solver.solve() == pytest.approx(6)
    assert compiled.expressions["total"] @ solver.values() == pytest.approx([7])
    assert compiled.program.upper[compiled.columns("unused")] == [2]


def scaled(factor, job):
    return factor * job, os.getpid()


def test_a_pool_gives_results_in_order_from_other_processes():
    with Pool(3, workers=2) as pool:
        results, processes = zip(*pool.map(scaled, range(6)), strict=True)
    assert results == (0, 3, 6, 9, 12, 15)
    assert os.getpid() not in processes

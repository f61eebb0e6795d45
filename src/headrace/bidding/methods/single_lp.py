"""Scenario bids from one large linear programme, the deterministic equivalent (Braathen and Eriksrud 2013, §3.4)."""

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from headrace.arrays import Ints
from headrace.bidding.methods.first_stage import FirstStage, Solution
from headrace.solver.program import side_by_side
from headrace.solver.warm import INTERIOR_POINT, Solver


def solve_single_lp(stage: FirstStage, *, unbiased: bool = False, seconds: float = np.inf) -> Solution:
    """Solve by interior point. With `unbiased`, each period's expected imbalance is zero."""
    tree, problem, volumes = stage.tree, stage.tree.problem, stage.program()
    nodes = [tree.program(index) for index in range(len(tree.nodes))]
    program = side_by_side([volumes, *nodes])
    firsts = np.cumsum([volumes.column_count, *(node.column_count for node in nodes)])

    def pick(columns: Ints) -> csr_array:
        """(nodes × periods, all columns)."""
        places = (firsts[:-1, None] + columns).ravel()
        return csr_array((np.ones(len(places)), (np.arange(len(places)), places)), (len(places), firsts[-1]))

    interpolation = stage.interpolation.copy()
    interpolation.resize((interpolation.shape[0], firsts[-1]))
    program = program.with_rows(pick(problem.commitment_columns) - interpolation, 0.0, 0.0)
    imbalance = pick(problem.surplus_columns) - pick(problem.deficit_columns)
    if unbiased:
        mean = sparse.kron(tree.probability[None], sparse.eye_array(problem.periods), format="csr")
        program = program.with_rows(csr_array(mean @ imbalance), 0.0, 0.0)
    own = np.arange(firsts[0], firsts[-1])
    values = csr_array((program.cost[own], own, firsts - firsts[0]), (len(nodes), firsts[-1]))
    values.eliminate_zeros()
    solver = Solver(stage.with_objective(program, values, np.zeros(len(nodes))), "the scenario bids", INTERIOR_POINT)
    solver.solve(seconds)
    solution = solver.values()[: firsts[-1]]
    steering = [tree.steering_eur(index, part) for index, part in enumerate(np.split(solution, firsts)[1:-1])]
    return Solution(solution[: firsts[0]], values @ solution - steering, (imbalance @ solution).reshape(len(nodes), -1))

"""A stage whose release is decided before its outcome is seen."""

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from headrace.arrays import Floats
from headrace.plant.components import MM3_PER_M3S_HOUR
from headrace.solver.program import side_by_side
from headrace.solver.warm import Solver
from headrace.water_values.cuts.in_training import Planes, heights, slopes_of
from headrace.water_values.problem import Node, Problem
from headrace.water_values.stage.model import StageModel


def release_first_values(problem: Problem, node: Node, later: Planes, levels: Floats) -> Floats:
    """The expected value from each of the start levels (levels, reservoirs), by one programme over all outcomes.

    A reservoir's release is what its turbines take less what its pumps bring, over the whole stage. It is the same
    under every outcome. Its timing and the spill still follow the outcome.
    """
    size, offset = len(problem.reservoirs), float(heights(later, levels[0]).min())
    copies, starts, releases, first = [], [], [], 0
    for outcome, probability in enumerate(node.probability):
        pricing = node.pricings[node.pricing_of[outcome]]
        model = pricing.model
        program = model.program.with_bounds(*model.bounds(problem.lattice.edges[node.stage], problem.market.timezone))
        cuts = np.zeros((len(later), program.column_count))
        cuts[:, model.outputs] = np.column_stack([-slopes_of(later), np.ones(len(later))])
        program = program.with_rows(csr_array(cuts), -np.inf, later[:, 0] - offset)
        copies.append(
            program.with_fixed(model.inputs[size:], node.inflow[outcome]).with_cost(probability * pricing.costs)
        )
        starts.append(first + model.inputs[:size])
        releases += [(first + columns, _release_mm3(model)) for columns in model.copies]
        first += program.column_count
    pick = sparse.eye_array(first, format="csr")
    rows = [csr_array(release) @ pick[columns] for columns, release in releases]
    program = side_by_side(copies)
    for row in rows[1:]:
        program = program.with_rows(row - rows[0], 0.0, 0.0)
    solver, inputs = Solver(program, f"the release of stage {node.stage + 1}"), np.concatenate(starts)
    if not size:
        return np.full(len(levels), solver.solve() + offset)
    return solver.solve_each(inputs, np.tile(levels, len(copies)), inputs)[0] + offset


def _release_mm3(model: StageModel) -> Floats:
    """(state reservoirs, the operation's columns)."""
    operation, plant = model.operation, model.operation.plant
    takes = [
        [
            float(unit.source == name) - float(unit.to == name and key in plant.pumps)
            for key, unit in plant.units.items()
        ]
        for name in model.reservoirs
    ]
    weights = np.kron(np.reshape(takes, (len(model.reservoirs), len(plant.units))), MM3_PER_M3S_HOUR * operation.hours)
    return np.asarray(weights @ operation.model.expressions["flow_m3s"])

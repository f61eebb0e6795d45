"""An upper bound from dual decision rules (Kuhn, Wiesemann and Georghiou 2011; Braathen and Eriksrud 2013, app. B).

Constraints need hold only on average, weighted by each node's weight. The unknowns here are each decision's mean under
each such weighting, where the papers use the rule's coefficients: these are the same up to the moment matrix, which is
singular after lifting and so is never inverted. Operation is allowed to foresee the whole scenario, because forbidding
that is valid only where conditional means are linear. So the bound holds for every bid on the model's price points.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from headrace.arrays import Floats, Ints
from headrace.bidding.points.price_points import point_weights
from headrace.bidding.rules.counterpart import picks
from headrace.bidding.rules.model import RuleModel
from headrace.bidding.rules.primal import OPTIONS
from headrace.solver.deadline import NEVER, Deadline
from headrace.solver.program import LinearProgram, side_by_side
from headrace.solver.warm import Solver


def dual_bound(model: RuleModel, deadline: Deadline = NEVER) -> float:
    """What no bid on the model's price points can earn on average in the model: its steps, prices, inflows and cuts."""
    problem, support = model.problem, model.support
    original, steps = problem.program.relaxed(), problem.operation.model.steps
    mass, lifted = support.mass, support.lifted_sample
    inflows = support.moments(lifted @ model.inflow_at_nodes)
    cost = problem.operation.revenue(support.price_at_nodes)
    cost[0] += original.cost - (0.0 if problem.steering is None else problem.steering)

    # Leaving rows out keeps the bound valid. A price that the rules forget is followed through the delivery day only.
    everything, day = np.arange(len(steps)), np.flatnonzero(steps < problem.periods)
    nodes, parts, spans = [0], [original.with_fixed(problem.operation.inflow_columns, inflows[0])], [everything]
    groups = []
    for parameter, own in zip(support.parameters, support.nodes, strict=True):
        span = day if parameter.kind == "price" and parameter.step not in model.remembered else everything
        likely = own[mass[own] > 0]
        groups.append(range(len(nodes), len(nodes) + len(likely)))
        for node in likely:
            parts.append(original.with_fixed(problem.operation.inflow_columns, inflows[node] / mass[node]))
            nodes.append(node)
            spans.append(span)
    program = side_by_side(
        [_within(part.with_cost(mass[n] * cost[n]), span) for n, part, span in zip(nodes, parts, spans, strict=True)]
    )
    column = np.full((len(nodes), len(steps)), -1)
    for index, (first, span) in enumerate(zip(np.cumsum([0, *map(len, spans)]), spans, strict=False)):
        column[index, span] = first + np.arange(len(span))

    # A parameter's weights sum to 1, so its weighted means average to the plain mean.
    decided = np.setdiff1d(
        np.flatnonzero(original.lower < original.upper), problem.commitment_columns, assume_unique=True
    )
    averages = [_averages(column[[0, *group]][:, decided], mass[nodes][group], program) for group in groups]
    if averages:
        program = program.with_rows(sparse.vstack(averages, format="csr"), 0.0, 0.0)
    if model.unbiased:
        surplus, deficit = (
            picks(side, program.column_count) for side in (problem.surplus_columns, problem.deficit_columns)
        )
        program = program.with_rows(surplus - deficit, 0.0, 0.0)

    curves = [
        support.moments(point_weights(support.price_eur_mwh[:, period], points))[nodes] / mass[nodes, None]
        for period, points in enumerate(model.price_points)
    ]
    commitments = [picks(places, program.column_count) for places in column[:, problem.commitment_columns].T]
    program = model.with_bids(program, commitments, curves)
    return Solver(program, "the dual decision rules", OPTIONS).solve(deadline.seconds_left) + problem.offset_eur


def _within(program: LinearProgram, columns: Ints) -> LinearProgram:
    """Some columns, and the rows that name no others."""
    matrix = program.matrix[:, columns]
    rows = np.flatnonzero(np.diff(matrix.indptr) == np.diff(program.matrix.indptr))
    by_column = {name: getattr(program, name)[columns] for name in ("lower", "upper", "cost", "integer", "scale")}
    return replace(
        program, matrix=matrix[rows], row_lower=program.row_lower[rows], row_upper=program.row_upper[rows], **by_column
    )


def _averages(column: Ints, mass: Floats, program: LinearProgram) -> csr_array:
    """Rows that make `column[0]` the mean of `column[1:]`, wherever those exist."""
    column = column[:, column[1] >= 0]
    weights = np.repeat(np.append(-1.0, mass), column.shape[1])
    rows = np.tile(np.arange(column.shape[1]), len(column))
    return csr_array((weights, (rows, column.ravel())), shape=(column.shape[1], program.column_count))

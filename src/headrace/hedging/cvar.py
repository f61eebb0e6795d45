"""The hedge that raises the mean of the worst paths most (Rockafellar and Uryasev 2000).

A hundred paths have ten in their tail, too few to choose dozens of volumes: left free, the programme fits their
accidents. So each change from the delta hedge costs a share of its own standard deviation, found by cross-validation.
"""

import numpy as np
from scipy.sparse import csr_array

from headrace.arrays import Floats
from headrace.distribution import tail_weights
from headrace.solver.program import LinearProgram
from headrace.solver.warm import Solver

PENALTIES = (0.8, 0.4, 0.2, 0.1, 0.05, 0.02, 0.001)
FOLDS = 5


def cvar_hedge(
    revenue_eur: Floats, payoff_eur_mw: Floats, delta_mw: Floats, limits: tuple[Floats, float, float], tail: float
) -> Floats:
    """Volumes (products,), from each path's revenue (paths,) and what a MW sold pays there (paths, products).

    `limits` is a matrix, and the least and the most that it may make of the volumes.
    """
    # Fair futures pay nothing on average. A sample's own mean would look like a gain to speculate on.
    payoff = payoff_eur_mw - payoff_eur_mw.mean(axis=0)
    hedged = revenue_eur - revenue_eur.mean() + payoff @ delta_mw
    if hedged.std() <= 1e-9 * np.abs(revenue_eur).max():
        return delta_mw
    matrix, least, most = limits
    room = matrix, np.minimum(least - matrix @ delta_mw, 0), np.maximum(most - matrix @ delta_mw, 0)
    hedged, payoff = hedged / hedged.std(), payoff / hedged.std()
    fold, unseen = np.arange(len(hedged)) % FOLDS, np.empty((len(PENALTIES), len(hedged)))
    for left_out in (fold == index for index in range(FOLDS)):
        changes = best_changes(hedged[~left_out], payoff[~left_out], room, tail, PENALTIES)
        unseen[:, left_out] = hedged[left_out] + changes @ payoff[left_out].T
    equal = np.full(len(hedged), 1 / len(hedged))
    best = int(np.argmax([np.round(tail_weights(row, equal, tail) @ row, 9) for row in unseen]))
    return np.asarray(delta_mw + best_changes(hedged, payoff, room, tail, PENALTIES[best : best + 1])[0])


def best_changes(
    revenue: Floats, payoff: Floats, room: tuple[Floats, Floats, Floats], tail: float, penalties: tuple[float, ...]
) -> Floats:
    """(penalties, products): the changes in volume that maximise the tail's mean less the penalty on their size."""
    paths, products = payoff.shape
    payoff, (matrix, lower, upper) = payoff - payoff.mean(axis=0), room
    spread = np.tile(payoff.std(axis=0), 2)
    # Columns: more sold, less sold, the tail's threshold, and each path's shortfall below it.
    program = (
        LinearProgram.empty()
        .with_columns(np.zeros(2 * products), 0.0, np.where(spread > 1e-9, np.inf, 0.0))
        .with_columns(np.ones(1), -np.inf)
        .with_columns(np.full(paths, -1 / (tail * paths)))
        .with_rows(csr_array(np.hstack([payoff, -payoff, -np.ones((paths, 1)), np.eye(paths)])), -revenue, np.inf)
        .with_rows(csr_array(np.hstack([matrix, -matrix])), lower, upper)
    )
    solver, changes = Solver(program, "the CVaR hedge", {}), []
    for penalty in penalties:
        solver.set_costs(np.arange(2 * products), -penalty * spread)
        solver.solve()
        more, less = solver.values()[: 2 * products].reshape(2, products)
        changes.append(more - less)
    return np.array(changes)

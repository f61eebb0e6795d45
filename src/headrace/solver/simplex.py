"""A compiled dual simplex for small programmes that are solved millions of times.

HiGHS spends far longer on starting a solve than a stage's few pivots take. Here the basis inverse is a dense array that
lives from solve to solve. Rows are chosen by steepest edge (Forrest and Goldfarb 1992), and columns by a ratio test
that flips bounds (Fourer 1994) within the tolerances of Harris (1973). A solve that fails says so, and its caller turns
to HiGHS.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from headrace.arrays import Floats, Ints
from headrace.solver.compiled import inner

FEASIBLE = 1e-9
OPTIMAL = 1e-9
LEAST_PIVOT = 1e-9
ZERO = 1e-14
FAR = 1e9
"""Stands for a missing bound, so that every basis is dual feasible once its columns are at the right bounds."""
SINCE_INVERTED, PIVOTS = 0, 1


class Tableau(NamedTuple):
    """Maximise `cost @ x` subject to `matrix @ x = 0` and bounds. The last columns are the rows' slacks."""

    column_start: Ints
    column_row: Ints
    column_value: Floats
    row_start: Ints
    row_column: Ints
    row_value: Floats
    lower: Floats
    upper: Floats
    cost: Floats
    x: Floats
    reduced: Floats
    side: Floats
    """1 at the lower bound, −1 at the upper, 0 if basic or fixed."""
    place: Ints
    """A column's place in the basis, or −1."""
    basic: Ints
    inverse: Floats
    """(rows, places): the basis inverse, transposed."""
    weight: Floats
    counts: Ints
    by_place: Floats
    """(3, rows), to work in."""
    by_column: Floats
    listed: Ints
    """(2, columns + 1), to work in."""


def new_tableau(matrix: csr_array) -> Tableau:
    """With slacks added, and no basis yet. Entries that are stored as zeros keep their places."""
    rows, entries = matrix.shape[0], matrix.tocoo()
    slacks, columns = np.arange(rows), sum(matrix.shape)
    places = np.r_[entries.row, slacks], np.r_[entries.col, matrix.shape[1] + slacks]
    whole = sparse.coo_array((np.r_[entries.data, -np.ones(rows)], places), shape=(rows, columns))
    by_column, by_row = whole.tocsc().sorted_indices(), whole.tocsr().sorted_indices()
    return Tableau(
        by_column.indptr.astype(np.intp),
        by_column.indices.astype(np.intp),
        by_column.data,
        by_row.indptr.astype(np.intp),
        by_row.indices.astype(np.intp),
        by_row.data,
        lower=np.zeros(columns),
        upper=np.zeros(columns),
        cost=np.zeros(columns),
        x=np.zeros(columns),
        reduced=np.zeros(columns),
        side=np.zeros(columns),
        place=np.full(columns, -1, dtype=np.intp),
        basic=np.zeros(rows, dtype=np.intp),
        inverse=np.zeros((rows, rows)),
        weight=np.ones(rows),
        counts=np.zeros(2, dtype=np.intp),
        by_place=np.zeros((3, rows)),
        by_column=np.zeros(columns),
        listed=np.zeros((2, columns + 1), dtype=np.intp),
    )


@inner
def slack_basis(lp: Tableau) -> None:
    rows, columns = len(lp.basic), len(lp.x)
    for column in range(columns):
        lp.place[column] = -1
    for row in range(rows):
        for place in range(rows):
            lp.inverse[row, place] = 0.0
        lp.inverse[row, row], lp.weight[row] = -1.0, 1.0
        lp.basic[row], lp.place[columns - rows + row] = columns - rows + row, row
    lp.counts[SINCE_INVERTED] = 0


@inner
def express(lp: Tableau, column: int) -> None:
    """Put a column, in terms of the basis, into `by_place[0]`."""
    alpha = lp.by_place[0]
    for place in range(len(alpha)):
        alpha[place] = 0.0
    for entry in range(lp.column_start[column], lp.column_start[column + 1]):
        value, line = lp.column_value[entry], lp.inverse[lp.column_row[entry]]
        for place in range(len(alpha)):
            alpha[place] += value * line[place]


@inner
def exchange(lp: Tableau, leaving: int, column: int) -> None:
    """Let the column that was last expressed take a place in the basis."""
    alpha, overlap, rows = lp.by_place[0], lp.by_place[1], len(lp.basic)
    pivot, norm = alpha[leaving], 0.0
    for place in range(rows):
        overlap[place] = 0.0
    for row in range(rows):
        line = lp.inverse[row]
        if abs(line[leaving]) > ZERO:
            share = line[leaving] / pivot
            norm += share * share
            for place in range(rows):
                overlap[place] += share * line[place]
                line[place] -= share * alpha[place]
            line[leaving] = share
        else:
            line[leaving] = 0.0
    for place in range(rows):
        lp.weight[place] = max(lp.weight[place] + alpha[place] * (alpha[place] * norm - 2 * overlap[place]), 1e-4)
    lp.weight[leaving] = norm
    lp.place[lp.basic[leaving]] = -1
    lp.basic[leaving], lp.place[column], lp.side[column] = column, leaving, 0.0
    lp.counts[SINCE_INVERTED] += 1


@inner
def invert(lp: Tableau) -> bool:
    """Make the inverse anew, free of the round-off of its updates. False if the basis is singular."""
    rows, wanted, was_basic = len(lp.basic), lp.listed[0], lp.listed[1]
    first_slack = len(lp.x) - rows
    count = 0
    for column in range(len(lp.x)):
        was_basic[column] = lp.place[column] >= 0
        if was_basic[column] and column < first_slack:
            wanted[count] = column
            count += 1
    slack_basis(lp)
    for index in range(count):
        express(lp, wanted[index])
        best, size = -1, 1e-11
        for place in range(rows):
            if not was_basic[lp.basic[place]] and abs(lp.by_place[0, place]) > size:
                best, size = place, abs(lp.by_place[0, place])
        if best < 0:
            return False
        exchange(lp, best, wanted[index])
    lp.counts[SINCE_INVERTED] = 0
    return True


@inner
def price(lp: Tableau, lenient: bool) -> bool:
    """Work out the reduced costs, and put each column outside the basis at the bound that its own calls for.

    If `lenient`, one that calls for a missing bound has its cost shifted instead, which spares the warm start.
    Returns whether any was shifted.
    """
    rows, dual, shifted = len(lp.basic), lp.by_place[0], False
    for row in range(rows):
        dual[row] = 0.0
    for place in range(rows):
        cost = lp.cost[lp.basic[place]]
        if cost:
            for row in range(rows):
                dual[row] += cost * lp.inverse[row, place]
    for column in range(len(lp.x)):
        if lp.place[column] >= 0:
            lp.reduced[column] = lp.side[column] = 0.0
            continue
        reduced, size = lp.cost[column], 1.0
        for entry in range(lp.column_start[column], lp.column_start[column + 1]):
            term = dual[lp.column_row[entry]] * lp.column_value[entry]
            reduced, size = reduced - term, size + 1e-3 * abs(term)
        low, high = lp.lower[column], lp.upper[column]
        up = reduced > 0 if abs(reduced) > 4 * OPTIMAL * size else lp.side[column] < 0
        if (up and high >= FAR and low > -FAR) or (not up and low <= -FAR and high < FAR):
            if abs(reduced) <= 4 * OPTIMAL * size:
                up = not up
            elif lenient:
                up, reduced, shifted = not up, -1e-3 * reduced, True
        lp.reduced[column] = reduced
        lp.x[column] = high if up else low
        lp.side[column] = 0.0 if low == high else -1.0 if up else 1.0
    return shifted


@inner
def _absorb(lp: Tableau) -> None:
    """Move the basic columns so that they make up for the rows' excess in `by_place[2]`."""
    rows, move = len(lp.basic), lp.by_place[1]
    for place in range(rows):
        move[place] = 0.0
    for row in range(rows):
        excess = lp.by_place[2, row]
        if excess:
            line = lp.inverse[row]
            for place in range(rows):
                move[place] += excess * line[place]
            lp.by_place[2, row] = 0.0
    for place in range(rows):
        lp.x[lp.basic[place]] -= move[place]


@inner
def balance(lp: Tableau) -> bool:
    """Make the rows hold, after a change of data or by round-off. Returns whether they did not."""
    broken = False
    for row in range(len(lp.basic)):
        excess, size = 0.0, 0.0
        for entry in range(lp.row_start[row], lp.row_start[row + 1]):
            term = lp.row_value[entry] * lp.x[lp.row_column[entry]]
            excess, size = excess + term, size + abs(term)
        if not abs(excess) <= FEASIBLE + 1e-13 * size:
            lp.by_place[2, row], broken = excess, True
    if broken:
        _absorb(lp)
    return broken


@inner
def _worst_place(lp: Tableau) -> int:
    worst, score = -1, 0.0
    for place in range(len(lp.basic)):
        column = lp.basic[place]
        beyond = max(lp.lower[column] - lp.x[column], lp.x[column] - lp.upper[column])
        if beyond > FEASIBLE + 1e-13 * abs(lp.x[column]) and beyond * beyond > score * lp.weight[place]:
            worst, score = place, beyond * beyond / lp.weight[place]
    return worst


@inner
def _pivot_row(lp: Tableau, leaving: int) -> int:
    """Put a row of the tableau into `by_column`, and list its columns in `listed[0]`. Returns their number."""
    count = 0
    for row in range(len(lp.basic)):
        share = lp.inverse[row, leaving]
        if abs(share) > ZERO:
            for entry in range(lp.row_start[row], lp.row_start[row + 1]):
                column = lp.row_column[entry]
                before = lp.by_column[column]
                lp.listed[0, count] = column
                count += before == 0.0
                after = before + share * lp.row_value[entry]
                lp.by_column[column] = after if after else 1e-100  # Never zero again, so that it is listed once.
    return count


@inner
def _flip(lp: Tableau, column: int) -> None:
    target = lp.upper[column] if lp.side[column] > 0 else lp.lower[column]
    for entry in range(lp.column_start[column], lp.column_start[column + 1]):
        lp.by_place[2, lp.column_row[entry]] += lp.column_value[entry] * (target - lp.x[column])
    lp.x[column], lp.side[column] = target, -lp.side[column]


@inner
def _entering(lp: Tableau, touched: int, short: float) -> int:
    """The column that makes good what a basic one is `short` of its bound. Cheaper ones that cannot are flipped."""
    alpha, open_, count = lp.by_column, lp.listed[1], 0
    sign, short = (1.0 if short > 0 else -1.0), abs(short)
    for index in range(touched):
        column = lp.listed[0, index]
        open_[count] = column
        count += -sign * lp.side[column] * alpha[column] > LEAST_PIVOT
    while count:
        reach = np.inf
        for index in range(count):
            column = open_[index]
            reach = min(reach, (max(-lp.side[column] * lp.reduced[column], 0.0) + OPTIMAL) / abs(alpha[column]))
        # Those within reach go to the list's end.
        rest, best, room = count, -1, 0.0
        for index in range(count - 1, -1, -1):
            column = open_[index]
            if -lp.side[column] * lp.reduced[column] <= reach * abs(alpha[column]):
                rest -= 1
                open_[index], open_[rest] = open_[rest], column
                room += abs(alpha[column]) * (lp.upper[column] - lp.lower[column])
                if best < 0 or abs(alpha[column]) > abs(alpha[best]):
                    best = column
        if best < 0:
            break
        enough = room >= short - FEASIBLE or rest == 0
        own = abs(alpha[best]) * (lp.upper[best] - lp.lower[best]) if enough else 0.0
        for index in range(rest, count):
            column = open_[index]
            gives = abs(alpha[column]) * (lp.upper[column] - lp.lower[column])
            if not enough or (column != best and gives < short and own < short):
                _flip(lp, column)
                short -= gives
        if enough:
            return best
        count = rest
    return -1


@inner
def pivot_to_optimum(lp: Tableau) -> bool:
    """From a priced and balanced basis, pivot until every bound holds. False if that fails."""
    for _ in range(200 + 20 * len(lp.basic)):
        leaving = _worst_place(lp)
        if leaving < 0:
            return True
        out = lp.basic[leaving]
        rises = lp.x[out] < lp.lower[out]
        target = lp.lower[out] if rises else lp.upper[out]
        touched = _pivot_row(lp, leaving)
        column = _entering(lp, touched, target - lp.x[out])
        pivot = lp.by_column[column]
        step = lp.reduced[column] / pivot if column >= 0 and lp.side[column] * lp.reduced[column] < 0 else 0.0
        for index in range(touched):
            other = lp.listed[0, index]
            lp.reduced[other] -= step * lp.by_column[other]
            lp.by_column[other] = 0.0
        _absorb(lp)
        if column < 0:
            if abs(target - lp.x[out]) > 100 * FEASIBLE:
                return False
            lp.x[out] = target
            continue
        express(lp, column)
        if not abs(lp.by_place[0, leaving] - pivot) <= 1e-6 * abs(pivot):
            return False
        move = (lp.x[out] - target) / pivot
        for place in range(len(lp.basic)):
            lp.x[lp.basic[place]] -= move * lp.by_place[0, place]
        lp.x[column] += move
        exchange(lp, leaving, column)
        lp.x[out], lp.reduced[out], lp.reduced[column] = target, -step, 0.0
        lp.side[out] = 0.0 if lp.lower[out] == lp.upper[out] else 1.0 if rises else -1.0
        lp.counts[PIVOTS] += 1
    return False

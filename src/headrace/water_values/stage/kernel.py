"""A stage's solves in compiled code: the simplex, with the cuts that each solution needs in a few rows at its end.

At most one cut more than there are volumes can bind, so one further row is always free for the cut that is broken most.
"""

from typing import NamedTuple

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.solver.compiled import compiled, inner
from headrace.solver.simplex import (
    FAR,
    PIVOTS,
    SINCE_INVERTED,
    Tableau,
    balance,
    exchange,
    express,
    invert,
    pivot_to_optimum,
    price,
    slack_basis,
)

UNIT, OFFSET, HAS_BASIS = 0, 1, 2
MOST_ROUNDS = 300


class Layout(NamedTuple):
    """Where a stage's data stand in its tableau."""

    scale: Floats
    """(the programme's columns,): how much of each the tableau counts as one."""
    starts: Ints
    inflows: Ints
    memory_of: Ints
    """(inflows,): the memory that scales each, or −1."""
    ends: Ints
    """The columns of the volumes at the end, and last that of the future value."""
    held: Ints
    """(slots,): the cut in each of the last rows, or −1."""
    shrunk: Floats
    """(slots,): what each of those rows is multiplied by."""
    left: Floats
    """(state size,): the state at the end."""
    notes: Floats
    """The EUR that the tableau counts as one, the future value that it counts as zero, and whether it has a basis."""


class Data(NamedTuple):
    """The outcomes of all a stage's Markov states, in a row."""

    lower: Floats
    upper: Floats
    costs: Floats
    """(pricings, the programme's columns)."""
    pricing_of: Ints
    state_of: Ints
    inflow: Floats
    """(outcomes, inflow columns), at normal wetness."""
    persistence: Floats
    shock: Floats
    """(outcomes, memories)."""


@inner
def _lowest_cut(planes: Floats, state: Floats) -> tuple[int, float]:
    lowest, least = 0, np.inf
    for cut in range(len(planes)):
        height = planes[cut, 0]
        for part in range(len(state)):
            height += planes[cut, 1 + part] * state[part]
        if height < least:
            lowest, least = cut, height
    return lowest, least


@inner
def _limit_slot(lp: Tableau, at: Layout, planes: Floats, slot: int) -> None:
    """Set a cut's right-hand side, for the wetness that the stage leaves."""
    slack, cut = len(lp.x) - len(at.held) + slot, at.held[slot]
    lp.lower[slack], lp.upper[slack] = -np.inf, np.inf
    if cut >= 0:
        height = planes[cut, 0] - at.notes[OFFSET]
        for part in range(len(at.starts), len(at.left)):
            height += planes[cut, 1 + part] * at.left[part]
        lp.upper[slack] = height * at.shrunk[slot] / at.notes[UNIT]
        lp.lower[slack] = min(lp.upper[slack], 0.0) - FAR
        if lp.place[slack] < 0:
            lp.x[slack] = lp.upper[slack]


@inner
def _write_slot(lp: Tableau, at: Layout, planes: Floats, slot: int, cut: int, owner: int) -> None:
    """Put a cut, or none, in a row. `owner` is a basic column that counts in no other binding row."""
    rows, volumes = len(lp.basic), len(at.starts)
    row, largest = rows - len(at.held) + slot, 1.0
    for part in range(volumes if cut >= 0 else 0):
        largest = max(largest, abs(planes[cut, 1 + part]) * at.scale[at.ends[part]] / at.notes[UNIT])
    at.held[slot], at.shrunk[slot] = cut, 1 / np.sqrt(largest)
    for part in range(volumes + 1):
        column, value = at.ends[part], at.shrunk[slot] if cut >= 0 else 0.0
        if part < volumes:
            value *= -planes[cut, 1 + part] * at.scale[column] / at.notes[UNIT]
        lp.column_value[lp.column_start[column + 1] - len(at.held) + slot] = value
        for entry in range(lp.row_start[row], lp.row_start[row + 1]):
            if lp.row_column[entry] == column:
                lp.row_value[entry] = value
    # Only the owner's part of the inverse, and its own value, follow from this row.
    place, own, others = lp.place[owner], 1.0, 0.0
    for line in range(rows):
        lp.inverse[line, place] = line == row
    for entry in range(lp.row_start[row], lp.row_start[row + 1]):
        column, value = lp.row_column[entry], lp.row_value[entry]
        if column == owner:
            own = value
            continue
        others += value * lp.x[column]
        if lp.place[column] >= 0:
            for line in range(rows):
                lp.inverse[line, place] -= value * lp.inverse[line, lp.place[column]]
    lp.x[owner], lp.weight[place] = -others / own, 0.0
    for line in range(rows):
        lp.inverse[line, place] /= own
        lp.weight[place] += lp.inverse[line, place] ** 2
    _limit_slot(lp, at, planes, slot)


@inner
def _release(lp: Tableau, at: Layout, slack: int) -> bool:
    """Bring a cut's slack into the basis, for the column that it would first push to a bound."""
    express(lp, slack)
    largest, leaving, nearest = 0.0, -1, np.inf
    for choosing in range(2):
        for place in range(len(lp.basic)):
            column, size = lp.basic[place], abs(lp.by_place[0, place])
            if column == at.ends[-1] or column >= len(lp.x) - len(at.held):
                continue
            largest = max(largest, size)
            room = min(abs(lp.x[column] - lp.lower[column]), abs(lp.upper[column] - lp.x[column])) + 1e-6
            if choosing and size > 1e-3 * largest and room < nearest * size:
                leaving, nearest = place, room / size
    if leaving >= 0:
        exchange(lp, leaving, slack)
    return leaving >= 0


@inner
def _change_future(lp: Tableau, at: Layout, planes: Floats) -> None:
    """Keep the basis if there is one, with the cut that is lowest at `left` as the only one."""
    first_slack, future, binding = len(lp.x) - len(at.held), at.ends[-1], -1
    cut, at.notes[OFFSET] = _lowest_cut(planes, at.left)
    for slot in range(len(at.held)):
        if at.notes[HAS_BASIS] and lp.place[first_slack + slot] < 0:
            if binding < 0:
                binding = slot
            else:
                at.notes[HAS_BASIS] = _release(lp, at, first_slack + slot)
    if binding < 0 or not at.notes[HAS_BASIS]:
        binding, at.notes[HAS_BASIS] = 0, True
        slack_basis(lp)
        for column in range(len(lp.x)):
            lp.x[column] = lp.side[column] = 0.0
        place = lp.place[first_slack]
        lp.basic[place], lp.place[future], lp.place[first_slack] = future, place, -1
    _write_slot(lp, at, planes, binding, cut, future)
    lp.side[first_slack + binding] = -1.0
    for slot in range(len(at.held)):
        if slot != binding:
            _write_slot(lp, at, planes, slot, min(cut, -1), first_slack + slot)


@inner
def _hold_broken_cut(lp: Tableau, at: Layout, planes: Floats) -> bool:
    """Load the cut that the solution breaks most. False if it breaks none."""
    for part in range(len(at.starts)):
        at.left[part] = lp.x[at.ends[part]] * at.scale[at.ends[part]]
    cut, height = _lowest_cut(planes, at.left)
    if lp.x[at.ends[-1]] * at.notes[UNIT] + at.notes[OFFSET] - height <= 1e-12 * abs(height) + 1e-7:
        return False
    first_slack, free, loosest = len(lp.x) - len(at.held), -1, -np.inf
    for slot in range(len(at.held)):
        if at.held[slot] == cut:
            return False
        slack = first_slack + slot
        if lp.place[slack] >= 0 and lp.upper[slack] - lp.x[slack] > loosest:
            free, loosest = slot, lp.upper[slack] - lp.x[slack]
    if free < 0:
        at.notes[HAS_BASIS] = False
    else:
        _write_slot(lp, at, planes, free, cut, first_slack + free)
    return True


@inner
def _optimise(lp: Tableau, at: Layout, planes: Floats, repriced: bool) -> bool:
    if lp.counts[SINCE_INVERTED] > 200 + 4 * len(lp.basic):
        repriced = True
        if not invert(lp):
            return False
    pricings, since = 0, lp.counts[PIVOTS]
    shifted = repriced and price(lp, repriced)
    balance(lp)
    for rounds in range(MOST_ROUNDS):
        if not (at.notes[HAS_BASIS] and pivot_to_optimum(lp)):
            return False
        if _hold_broken_cut(lp, at, planes):
            continue
        if shifted or lp.counts[PIVOTS] > since + 100:
            pricings, since = pricings + 1, lp.counts[PIVOTS]
            shifted = price(lp, pricings < 2)
            balance(lp)
        elif (lp.counts[PIVOTS] == since and not rounds) or not balance(lp):
            return True
    return False


@inner
def solve_one(lp: Tableau, at: Layout, planes: Floats, repriced: bool, new_future: bool) -> float:
    """The optimal value for the inputs that are set, or NaN. `at.left` brings the wetness, and takes the volumes."""
    for attempt in range(3):
        if new_future or not at.notes[HAS_BASIS]:
            _change_future(lp, at, planes)
            repriced, new_future = True, False
        for slot in range(len(at.held)):
            _limit_slot(lp, at, planes, slot)
        if _optimise(lp, at, planes, repriced):
            value, far = 0.0, False
            for column in range(len(at.scale)):
                value += lp.cost[column] * lp.x[column]
                far |= abs(lp.x[column]) == FAR
            if not far and np.isfinite(value):
                return float(value * at.notes[UNIT] + at.notes[OFFSET])
        # First with a fresh inverse, then from no basis at all.
        lp.counts[SINCE_INVERTED], at.notes[HAS_BASIS] = 1 << 30, at.notes[HAS_BASIS] and not attempt
        for row in range(len(lp.basic)):
            lp.by_place[2, row] = 0.0
    return np.nan


@inner
def set_bounds(lp: Tableau, at: Layout, data: Data) -> None:
    for column in range(len(at.scale)):
        lp.lower[column] = max(data.lower[column] / at.scale[column], -FAR)
        lp.upper[column] = min(data.upper[column] / at.scale[column], FAR)
    lp.lower[at.ends[-1]], lp.upper[at.ends[-1]] = -np.inf, np.inf


@inner
def set_costs(lp: Tableau, at: Layout, costs: Floats) -> None:
    for column in range(len(at.scale)):
        lp.cost[column] = costs[column] * at.scale[column] / at.notes[UNIT]


@inner
def fix(lp: Tableau, at: Layout, column: int, value: float) -> None:
    lp.lower[column] = lp.upper[column] = lp.x[column] = value / at.scale[column]


@inner
def gain(lp: Tableau, at: Layout, column: int) -> float:
    """In EUR per unit more of a fixed column."""
    return float(lp.reduced[column] * at.notes[UNIT] / at.scale[column])


@inner
def set_inflows(lp: Tableau, at: Layout, data: Data, outcome: int, wetness: Floats) -> None:
    for index in range(len(at.inflows)):
        memory = at.memory_of[index]
        factor = 1 + data.persistence[memory] * (wetness[memory] - 1) if memory >= 0 else 1.0
        fix(lp, at, at.inflows[index], factor * data.inflow[outcome, index])


@compiled
def solve_all(
    lp: Tableau, at: Layout, data: Data, planes: Floats, firsts: Ints, states: Floats, outcomes: Ints, found: Floats
) -> int:
    """Solve from each start state under its outcome, against the cuts from `firsts[s]` on in Markov state s.

    A row of `found` gets the value, the profit, the slopes, the end state and, if it has room, the columns. Returns how
    many solves failed. Their values are NaN.
    """
    volumes, size, failed, pricing, markov = len(at.starts), states.shape[1], 0, -1, -1
    set_bounds(lp, at, data)
    for solve in range(len(outcomes)):
        outcome, state, result = outcomes[solve], states[solve], found[solve]
        repriced, new_future = data.pricing_of[outcome] != pricing, data.state_of[outcome] != markov
        pricing, markov = data.pricing_of[outcome], data.state_of[outcome]
        cuts = planes[firsts[markov] : firsts[markov + 1]]
        if repriced:
            set_costs(lp, at, data.costs[pricing])
        for part in range(volumes):
            fix(lp, at, at.starts[part], state[part])
            at.left[part] = state[part]
        for memory in range(size - volumes):
            factor = 1 + data.persistence[memory] * (state[volumes + memory] - 1)
            at.left[volumes + memory] = factor * data.shock[outcome, memory]
        set_inflows(lp, at, data, outcome, state[volumes:])
        result[0] = solve_one(lp, at, cuts, repriced, new_future)
        failed += np.isnan(result[0])
        result[1] = result[0] - at.notes[OFFSET] - lp.x[at.ends[-1]] * at.notes[UNIT]
        for part in range(size):
            result[2 + part] = gain(lp, at, at.starts[part]) if part < volumes else 0.0
            result[2 + size + part] = at.left[part]
        # Wetness acts through the inflows that it scales and the wetness that it leaves.
        for index in range(len(at.inflows)):
            memory = at.memory_of[index]
            if memory >= 0:
                through = gain(lp, at, at.inflows[index]) * data.inflow[outcome, index]
                result[2 + volumes + memory] += data.persistence[memory] * through
        for slot in range(len(at.held)):
            slack = len(lp.x) - len(at.held) + slot
            for memory in range(size - volumes if lp.place[slack] < 0 else 0):
                through = lp.reduced[slack] * at.shrunk[slot] * cuts[at.held[slot], 1 + volumes + memory]
                result[2 + volumes + memory] += data.persistence[memory] * data.shock[outcome, memory] * through
        for column in range(len(result) - 2 - 2 * size):
            result[2 + 2 * size + column] = lp.x[column] * at.scale[column]
    return failed

"""A period with its units relaxed: a linear programme that gives cuts above the true value."""

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from headrace.arrays import Floats
from headrace.bidding.model.end_value import SCALE_EUR
from headrace.clock import format_time
from headrace.offers.model.period_model import UNKNOWN_MW
from headrace.offers.model.problem import OfferProblem
from headrace.offers.solvers.bounds import BoundedFuture
from headrace.solver.program import side_by_side
from headrace.solver.warm import Solver
from headrace.water_values.cuts.by_stage import StateCuts


class RelaxedPeriod:
    """A copy of the plant model for each segment, tied by the rule that net power never falls with price.

    It holds only the cuts that one of its solutions has broken.
    """

    def __init__(self, problem: OfferProblem, index: int) -> None:
        period, self._index = problem.periods[index], index
        model, prices = period.dispatches.model, period.segments.price_eur_mwh
        operation, count, self._transition = model.operation, len(prices), period.transition
        padding = (0, 0), (0, problem.start.shape[1] - problem.reservoir_count)
        self._end = [
            StateCuts(term.probability, term.intercept_eur, np.pad(term.slope_eur_mm3, padding))
            for term in (problem.end.terms if index + 1 == len(problem.periods) else ())
        ]
        weights = np.array([term.probability for term in self._end] or [1.0])
        single = period.program.relaxed().with_columns(weights, -np.inf, scale=SCALE_EUR)
        self._width, self._terms = single.column_count, len(weights)
        wider = (0, 0), (0, self._terms)
        self._costs = single.cost + np.pad(operation.revenue(prices[:, None]), wider)
        self._state_after = np.pad(model.state_after, wider)
        self._inputs = (self._width * np.arange(count)[:, None] + model.state_columns).ravel()
        self._free = single.lower[model.state_columns], single.upper[model.state_columns]

        copies = [single.with_fixed(operation.inflow_columns, inflow) for inflow in period.segments.inflow_m3s]
        rising = sparse.kron(np.diff(np.eye(count), axis=0), np.pad(operation.net_mw.toarray(), wider), format="csr")
        program = side_by_side(copies).with_rows(csr_array(rising), 0.0, np.inf)
        self._solver = Solver(program, f"the relaxed offers for {format_time(period.start)}")
        self._loaded: set[tuple[int, int, int]] = set()

    def solve(self, before: int, state: Floats, future: BoundedFuture) -> tuple[float, Floats, Floats]:
        """The value, its slopes in the state, and the state (segments, state size) that each segment leaves."""
        solver, count = self._solver, len(self._costs)
        lower, upper = (np.tile(np.where(state == UNKNOWN_MW, free, state), count) for free in self._free)
        solver.set_bounds(self._inputs, lower, upper)
        solver.set_costs(np.arange(self._costs.size), (self._transition[before, :, None] * self._costs).ravel())
        if not self._loaded:
            self._load_broken(np.tile(state, (count, 1)), np.full((count, self._terms), np.inf), future)
        while True:
            value, columns = solver.solve(), solver.values().reshape(count, -1)
            after = columns @ self._state_after.T
            if not self._load_broken(after, columns[:, -self._terms :], future):
                return value, solver.reduced_costs()[self._inputs].reshape(count, -1).sum(axis=0), after

    def _load_broken(self, after: Floats, claimed_eur: Floats, future: BoundedFuture) -> bool:
        rows, limits = [], []
        for segment, state in enumerate(after):
            for term, (intercepts, slopes) in enumerate(self._cuts(segment, future)):
                heights = intercepts + slopes @ state
                cut = int(heights.argmin())
                if claimed_eur[segment, term] > heights[cut] + 1e-8 and (segment, term, cut) not in self._loaded:
                    self._loaded.add((segment, term, cut))
                    row = np.zeros_like(self._costs)
                    row[segment] = -slopes[cut] @ self._state_after
                    row[segment, term - self._terms] = 1.0
                    rows.append(row.ravel())
                    limits.append(intercepts[cut])
        if rows:
            self._solver.add_rows(csr_array(np.array(rows)), np.full(len(rows), -np.inf), np.array(limits))
        return bool(rows)

    def _cuts(self, segment: int, future: BoundedFuture) -> list[tuple[Floats, Floats]]:
        if self._end:
            return [(term.intercept_eur, term.slope_eur_mm3) for term in self._end]
        bound = future.bounds[self._index][segment]
        return [(bound.intercepts_eur, bound.slopes)]

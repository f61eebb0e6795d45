"""Cut selection: a solver holds only the cuts that its solutions need."""

import numpy as np
from scipy.sparse import csr_array

from headrace.arrays import Floats, Ints
from headrace.solver.warm import Solver
from headrace.water_values.cuts.in_training import Planes, heights

FIRST_SLOTS = 4


class CutSlots:
    """The last few rows of a solver, as slots for cuts.

    They hold the lowest cuts near the start state, and a solution that breaks another gets that one too and is solved
    again. The programme stays small, and its optimum is that with every cut.
    """

    def __init__(self, solver: Solver, outputs: Ints) -> None:
        """`outputs` are the columns of the state at the end, and last that of the future value."""
        self._solver, self._outputs, self._first = solver, outputs, solver.row_count
        self._slots = np.zeros(0, dtype=np.intp)
        self._planes, self._loaded = np.zeros((0, 0)), list[int]()
        self.offset_eur = 0.0
        """The future value near the start state. The solver sees only the difference from it."""

    def load(self, planes: Planes, near: Floats) -> None:
        if planes is not self._planes:
            values = heights(planes, near)
            order = values.argsort(kind="stable")
            self._planes, self.offset_eur = planes, values[order[0]]
            self._loaded = order[: max(len(self._slots), FIRST_SLOTS)].tolist()
            self._fill(0)

    def load_broken(self, outputs: Floats) -> Ints:
        """From solutions' outputs to those of them that break a cut, which is then loaded."""
        if len(self._loaded) == len(self._planes):
            return _NONE
        values = heights(self._planes, outputs[:, :-1])
        excess = outputs[:, -1] + self.offset_eur - values.min(axis=1)
        suspects = (excess > 1e-11 * abs(self.offset_eur) + 1e-7).nonzero()[0]
        if not len(suspects):
            return _NONE
        lowest = values[suspects].argmin(axis=1).tolist()
        missing = [cut not in self._loaded for cut in lowest]
        if any(missing):
            first = len(self._loaded)
            self._loaded += sorted(set(lowest).difference(self._loaded))
            self._fill(first)
        return np.asarray(suspects[missing])

    def solve(self) -> tuple[float, Floats]:
        """The optimal value with every cut respected, and the columns."""
        value, columns = self._solver.solve(), self._solver.values()
        while len(self.load_broken(columns[None, self._outputs])):
            value, columns = self._solver.solve(), self._solver.values()
        return value + self.offset_eur, columns

    def _fill(self, first: int) -> None:
        """Write the loaded cuts into their slots, from one slot on."""
        solver, loaded = self._solver, self._loaded
        if (more := len(loaded) - len(self._slots)) > 0:
            rows = np.zeros((more, len(solver.scale)))
            rows[:, self._outputs[-1]] = 1.0
            solver.add_rows(csr_array(rows), np.full(more, -np.inf), np.zeros(more))
            self._slots = np.arange(self._first, solver.row_count)
        # A spare slot repeats the last cut.
        cuts = self._planes[loaded[first:] + loaded[-1:] * (len(self._slots) - len(loaded))]
        slots = self._slots[first:]
        solver.set_coefficients(slots, self._outputs[:-1], -cuts[:, 1 : len(self._outputs)])
        solver.set_row_bounds(slots, np.full(len(slots), -np.inf), cuts[:, 0] - self.offset_eur)


_NONE = np.zeros(0, dtype=np.intp)

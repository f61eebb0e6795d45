"""A HiGHS instance that is changed through NumPy arrays and re-solved from its last basis."""

import os
import tempfile
from collections.abc import Mapping
from operator import itemgetter
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csr_array

from headrace.arrays import Floats, Ints
from headrace.errors import SolverError
from headrace.solver.program import LinearProgram, scaled_rows

Options = Mapping[str, bool | int | float | str]

WARM: Options = {"presolve": "off", "simplex_scale_strategy": 0}
"""For small programmes that are solved many times."""
INTERIOR_POINT: Options = {"solver": "ipm"}
"""For one large programme."""
INTEGER: Options = {"mip_rel_gap": 1e-6}
"""For a programme with integer columns."""

_RETRIES: tuple[Options, ...] = ({}, INTERIOR_POINT, {"presolve": "off", "simplex_strategy": 4})
_OPTIMAL = highspy.HighsModelStatus.kOptimal
_REFUSED = highspy.HighsStatus.kError


class TimeLimitError(SolverError):
    """The time given to a solve ran out before an optimum."""


class Solver:
    """Holds one programme. Everything passes in and out in the programme's own units.

    Among equal optima, the one found depends on earlier solves. Work that must give the same bytes on any number of
    workers is cut into fixed pieces, each of which begins with a new solver.
    """

    def __init__(self, program: LinearProgram, label: str, options: Options | None = None) -> None:
        self.label: object = label
        """What is being solved, for error messages."""
        self.scale = program.scale
        self.is_integer = bool(program.integer.any())
        self._options = dict((INTEGER if self.is_integer else WARM) if options is None else options)
        matrix, self._row_scale = scaled_rows(program.matrix, self.scale)
        self.highs = new_highs(self._options)
        self._check(
            self.highs.passModel(
                program.column_count,
                matrix.shape[0],
                matrix.nnz,
                int(highspy.MatrixFormat.kRowwise),
                int(highspy.ObjSense.kMaximize),
                0.0,
                program.cost * self.scale,
                program.lower / self.scale,
                program.upper / self.scale,
                program.row_lower / self._row_scale,
                program.row_upper / self._row_scale,
                matrix.indptr,
                matrix.indices,
                matrix.data,
                program.integer.astype(np.int32),
            )
        )

    def _check(self, status: highspy.HighsStatus) -> None:
        if status == _REFUSED:
            raise SolverError(f"HiGHS refused the data of {self.label}. Look for values that are huge or not numbers.")

    @property
    def row_count(self) -> int:
        return len(self._row_scale)

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        self._check(self.highs.changeColsCost(len(columns), columns, costs * self.scale[columns]))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        scale = self.scale[columns]
        self._check(self.highs.changeColsBounds(len(columns), columns, lower / scale, upper / scale))

    def fix(self, columns: Ints, values: Floats) -> None:
        scaled = values / self.scale[columns]
        self._check(self.highs.changeColsBounds(len(columns), columns, scaled, scaled))

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        scale = self._row_scale[rows]
        self._check(self.highs.changeRowsBounds(len(rows), rows, lower / scale, upper / scale))

    def set_coefficients(self, rows: Ints, columns: Ints, coefficients: Floats) -> None:
        """Change the entries (rows, columns) of the matrix. Unlike replacing the rows, this keeps the basis."""
        scaled = coefficients * self.scale[columns] / self._row_scale[rows, None]
        change, places = self.highs.changeCoeff, columns.tolist()
        for row, entries in zip(rows.tolist(), scaled.tolist(), strict=True):
            for column, entry in zip(places, entries, strict=True):
                change(row, column, entry)

    def add_rows(self, rows: csr_array, lower: Floats, upper: Floats) -> None:
        rows, scale = scaled_rows(rows, self.scale)
        count = len(scale)
        self._check(
            self.highs.addRows(count, lower / scale, upper / scale, rows.nnz, rows.indptr, rows.indices, rows.data)
        )
        self._row_scale = np.append(self._row_scale, scale)

    def delete_rows(self, rows: Ints) -> None:
        """Delete rows, given in rising order. The basis survives only if none of them was binding."""
        self._check(self.highs.deleteRows(len(rows), rows))
        self._row_scale = np.delete(self._row_scale, rows)

    def solve(self, seconds: float = np.inf) -> float:
        """The optimal value. After a failure it retries cold; if that fails too, it saves the programme and raises."""
        if seconds < np.inf:  # HiGHS counts its limit from the instance's first solve.
            self.highs.setOptionValue("time_limit", self.highs.getRunTime() + seconds)
        self.highs.run()
        if seconds < np.inf:
            self.highs.setOptionValue("time_limit", np.inf)
        if self.highs.getModelStatus() != _OPTIMAL:
            self._recover()
        return float(self.highs.getObjectiveValue())

    def solve_each(self, inputs: Ints, settings: Floats, outputs: Ints) -> tuple[Floats, Floats, Floats]:
        """Solve once for each row of `settings`, with the `inputs` columns fixed at it.

        Returns the optimal values (solves,), the `outputs` columns (solves, outputs), and the reduced costs of the
        inputs (solves, inputs). Similar settings are best put next to each other.
        """
        count, columns = len(inputs), inputs.astype(np.int32)
        pick_outputs, pick_inputs = itemgetter(*outputs.tolist()), itemgetter(*inputs.tolist())
        input_scale, objectives, values, duals = self.scale[inputs], [], [], []
        for setting in settings / input_scale:
            if self.highs.changeColsBounds(count, columns, setting, setting) == _REFUSED:
                self._check(_REFUSED)
            objectives.append(self.solve())
            solution = self._solution()
            values.append(pick_outputs(solution.col_value))
            duals.append(pick_inputs(solution.col_dual))
        solves = len(settings)
        return (
            np.array(objectives),
            np.array(values).reshape(solves, -1) * self.scale[outputs],
            np.array(duals).reshape(solves, -1) / input_scale,
        )

    def _solution(self) -> Any:
        return self.highs.getSolution()

    def _recover(self) -> None:
        status = self.highs.getModelStatus()
        if status == highspy.HighsModelStatus.kTimeLimit:
            raise TimeLimitError(f"Time ran out while solving {self.label}.")
        if status == highspy.HighsModelStatus.kSolutionLimit and self.highs.getSolution().value_valid:
            return  # The caller's own limit on the search: `bound` says how far from optimal the result may be.
        for options in _RETRIES:
            retry = new_highs(options)
            retry.passModel(self.highs.getLp())
            retry.run()
            if retry.getModelStatus() == _OPTIMAL:
                for name, value in self._options.items():
                    retry.setOptionValue(name, value)
                self.highs = retry
                return
        raise self._failure(self.highs)

    def _failure(self, highs: Any) -> SolverError:
        handle, path = tempfile.mkstemp(prefix="headrace-", suffix=".mps")
        os.close(handle)
        reason = highs.modelStatusToString(highs.getModelStatus())
        highs.writeModel(path)
        return SolverError(f"HiGHS could not solve {self.label}: {reason}. The programme is saved as {path}.")

    def bound(self) -> float:
        """What no solution can beat. It is above the last value only by an integer search's remaining gap."""
        return float(self.highs.getInfo().mip_dual_bound if self.is_integer else self.highs.getObjectiveValue())

    def values(self) -> Floats:
        return np.array(self._solution().col_value, dtype=np.float64) * self.scale

    def reduced_costs(self) -> Floats:
        """For a fixed column, the gain in the optimal value per unit more of it."""
        return np.array(self._solution().col_dual, dtype=np.float64) / self.scale

    def row_duals(self) -> Floats:
        """The gain in the optimal value per unit more of each row's binding limit."""
        return np.array(self._solution().row_dual, dtype=np.float64) / self._row_scale


def new_highs(options: Options) -> Any:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    # One thread always: HiGHS fails if the number changes within a process, and workers are processes.
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        if highs.setOptionValue(name, value) == _REFUSED:
            raise ValueError(f"HiGHS has no option {name}={value!r}")
    return highs

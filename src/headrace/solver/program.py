"""A linear programme as plain arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from headrace.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class LinearProgram:
    """Maximise `cost @ x` subject to `row_lower ≤ matrix @ x ≤ row_upper` and `lower ≤ x ≤ upper`."""

    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    cost: Floats
    integer: Flags
    scale: Floats
    """How much of each column the solver counts as one. Callers never see scaled values."""

    @classmethod
    def empty(cls) -> "LinearProgram":
        """No rows and no columns: a start for `with_columns` and `with_rows`."""
        nothing = np.zeros(0)
        return cls(csr_array((0, 0)), nothing, nothing, nothing, nothing, nothing, np.zeros(0, dtype=bool), nothing)

    @property
    def column_count(self) -> int:
        return len(self.cost)

    def with_bounds(self, lower: Floats, upper: Floats) -> "LinearProgram":
        return replace(self, lower=lower, upper=upper)

    def with_cost(self, cost: Floats) -> "LinearProgram":
        return replace(self, cost=cost)

    def with_fixed(self, columns: Ints, values: Floats) -> "LinearProgram":
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return self.with_bounds(lower, upper)

    def relaxed(self) -> "LinearProgram":
        return replace(self, integer=np.zeros_like(self.integer))

    def with_columns(
        self,
        cost: Floats,
        lower: Floats | float = 0.0,
        upper: Floats | float = np.inf,
        *,
        integer: bool = False,
        scale: Floats | float = 1.0,
    ) -> "LinearProgram":
        """More columns, one per cost, after the present ones."""
        count = len(cost)
        rows, columns = self.matrix.shape
        return replace(
            self,
            matrix=csr_array((self.matrix.data, self.matrix.indices, self.matrix.indptr), (rows, columns + count)),
            lower=np.append(self.lower, np.broadcast_to(lower, count)),
            upper=np.append(self.upper, np.broadcast_to(upper, count)),
            cost=np.append(self.cost, cost),
            integer=np.append(self.integer, np.full(count, integer)),
            scale=np.append(self.scale, np.broadcast_to(scale, count)),
        )

    def with_rows(self, rows: csr_array, lower: Floats | float, upper: Floats | float) -> "LinearProgram":
        """More rows. They may be narrower than the programme."""
        count = rows.shape[0]
        wide = csr_array((rows.data, rows.indices, rows.indptr), (count, self.column_count))
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, wide], format="csr"),
            row_lower=np.append(self.row_lower, np.broadcast_to(lower, count)),
            row_upper=np.append(self.row_upper, np.broadcast_to(upper, count)),
        )


def side_by_side(programs: Sequence[LinearProgram]) -> LinearProgram:
    """Independent programmes as one, with their rows and columns in order."""
    arrays = ("row_lower", "row_upper", "lower", "upper", "cost", "integer", "scale")
    joined = {name: np.concatenate([getattr(program, name) for program in programs]) for name in arrays}
    return LinearProgram(csr_array(sparse.block_diag([program.matrix for program in programs], format="csr")), **joined)


def merge_columns(program: LinearProgram, merged_into: Ints) -> LinearProgram:
    """Make columns with the same number in `merged_into` one column: decisions that scenarios must share.

    Costs add up, and the tightest bounds hold.
    """
    count, old = int(merged_into.max()) + 1, np.arange(program.column_count)
    gather = csr_array((np.ones(len(old)), (old, merged_into)), shape=(len(old), count))
    lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
    np.maximum.at(lower, merged_into, program.lower)
    np.minimum.at(upper, merged_into, program.upper)
    integer, scale = np.zeros(count, dtype=bool), np.ones(count)
    integer[merged_into], scale[merged_into] = program.integer, program.scale
    matrix = csr_array(program.matrix @ gather)
    return replace(
        program, matrix=matrix, lower=lower, upper=upper, cost=program.cost @ gather, integer=integer, scale=scale
    )


def scaled_rows(rows: csr_array, scale: Floats) -> tuple[csr_array, Floats]:
    """Rows in scaled columns, each divided by the power of two nearest the middle of its magnitudes."""
    rows = csr_array(rows, dtype=np.float64, copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    rows.data *= scale[rows.indices]
    counts, size = np.diff(rows.indptr), np.abs(rows.data)
    row_scale, starts = np.ones(len(counts)), rows.indptr[:-1][counts > 0]
    if len(starts):
        largest = np.maximum.reduceat(size, starts)
        smallest = np.maximum(np.minimum.reduceat(size, starts), largest * 1e-6)
        row_scale[counts > 0] = np.exp2(np.round(np.log2(largest * smallest) / 2))
    rows.data /= np.repeat(row_scale, counts)
    return rows, row_scale

"""The spill that the end value calls for."""

from dataclasses import replace

import highspy
import numpy as np
from scipy.sparse import csr_array

from headrace.arrays import Floats
from headrace.offers.model.end_value import EndValue, shortfall
from headrace.offers.model.spillways import TOLERANCE_MM3, Spillways
from headrace.solver.compiler import VOLUME_SCALE_MM3
from headrace.solver.program import LinearProgram
from headrace.solver.warm import Solver


class LastSpill:
    """After the last period there is no later time to spill, so water moves down where it is worth more there.

    That is a small linear programme in the water left: the levels, then what is on its way. Each optimal basis gives
    the spill as a linear function of it, which serves wherever it stays feasible. Only free, instant spillways serve.
    """

    def __init__(self, end: EndValue, spillways: Spillways) -> None:
        reservoirs, size = len(spillways.effect), end.size
        self._effect = np.pad(spillways.effect * spillways.is_free, ((0, size - reservoirs), (0, 0)))
        limits = [(reservoir, floor, price) for reservoir, floor, _, price in spillways.level_limits]
        limits += [(reservoir, ceiling, -price) for reservoir, ceiling, price in spillways.gated_ceilings]
        self._terms = [*end.terms, *(shortfall(size, *limit) for limit in limits)]
        count = len(self._terms)
        # Columns: the water, the spills, and each term's value. Every row is an upper limit.
        after = np.hstack([np.eye(size), self._effect, np.zeros((size, count))])
        values = np.eye(after.shape[1])[size + reservoirs :]
        cuts = [value - term.slope_eur_mm3 @ after for value, term in zip(values, self._terms, strict=True)]
        self._rows = np.vstack([after[:reservoirs], -after[:reservoirs], *cuts])
        self._limits = np.concatenate(
            [spillways.highest_mm3, -spillways.lowest_mm3, *(term.intercept_eur for term in self._terms)]
        )
        self._slack = TOLERANCE_MM3 * np.abs(self._rows[:, :size]).max(axis=1).clip(1.0) / 10
        program = LinearProgram.empty().with_columns(np.zeros(reservoirs), scale=VOLUME_SCALE_MM3)
        program = program.with_columns(np.array([term.probability for term in self._terms]), -np.inf)
        self._program = program.with_rows(csr_array(self._rows[:, size:]), -np.inf, self._limits)
        self._is_free = spillways.is_free
        self._rules: list[Floats] = []

    def spill_mm3(self, water: Floats) -> Floats:
        """From water (count, size), with levels within their limits, to the best further spills (count, reservoirs)."""
        size, reservoirs = self._effect.shape
        spill, spills = np.zeros((len(water), reservoirs)), slice(size, size + reservoirs)
        if not any((term.slope_eur_mm3 @ self._effect > 0).any() for term in self._terms):
            return spill
        slope = sum(
            term.probability * term.slope_eur_mm3[(term.intercept_eur + water @ term.slope_eur_mm3.T).argmin(axis=1)]
            for term in self._terms
        )
        left, tried = np.flatnonzero((slope @ self._effect > 0).any(axis=1)), 0
        while len(left):
            if fresh := tried == len(self._rules):
                self._rules.append(self._rule_at(water[left[0]]))
            columns = water[left] @ self._rules[tried][:-1] + self._rules[tried][-1]
            fits = (columns @ self._rows.T <= self._limits + self._slack).all(axis=1)
            fits &= (columns[:, spills] >= -TOLERANCE_MM3 / 10).all(axis=1)
            fits[0] |= fresh
            spill[left[fits]] = np.maximum(columns[fits, spills], 0.0) * self._is_free
            left, tried = left[~fits], tried + 1
        return spill

    def _rule_at(self, water: Floats) -> Floats:
        """(size + 1, columns): the optimal columns as a linear function of the water, with its constant last."""
        size = len(water)
        given, chosen = self._rows[:, :size], self._rows[:, size:]
        solver = Solver(replace(self._program, row_upper=self._limits - given @ water), "the last spill")
        solver.solve()
        basis = solver.highs.getBasis()
        tight = np.array([status != highspy.HighsBasisStatus.kBasic for status in basis.row_status])
        basic = np.array([status == highspy.HighsBasisStatus.kBasic for status in basis.col_status])
        rule = np.eye(size + 1, self._rows.shape[1])
        rule[size] = 0.0
        sides = np.column_stack([-given[tight], self._limits[tight]])
        rule[:, size + np.flatnonzero(basic)] = np.linalg.solve(chosen[tight][:, basic], sides).T
        return rule

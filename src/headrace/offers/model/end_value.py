"""The value of the water left after the last period, and the last spill that it may call for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import highspy
import numpy as np
from scipy.sparse import csr_array

from headrace.arrays import Floats
from headrace.bidding.model import end_value as bidding
from headrace.market import Market
from headrace.offers.model.spillways import TOLERANCE_MM3, Spillways
from headrace.plant.description import Plant
from headrace.solver.compiler import VOLUME_SCALE_MM3
from headrace.solver.program import LinearProgram
from headrace.solver.warm import Solver
from headrace.uncertainty.lattice.stages import Lattice
from headrace.water_values.cuts.by_stage import Cuts, StageCuts, StateCuts
from headrace.water_values.cuts.in_training import slopes_of
from headrace.water_values.end_value import end_planes
from headrace.water_values.problem import Problem
from headrace.water_values.settings import End


@dataclass(frozen=True)
class EndValue:
    """A sum of concave terms over all reservoirs, measured from its value at the start levels."""

    terms: Sequence[StateCuts]
    """Each counts with its `probability`."""
    at_start_eur: float
    """Left out of the terms, so that solvers see only the change, which is small beside the whole."""

    @classmethod
    def of(cls, plant: Plant, lattice: Lattice, market: Market, end: End | Cuts) -> "EndValue":
        """From the cuts nearest the lattice's end, or from an end condition. Other reservoirs must end at rest."""
        cuts = end if isinstance(end, Cuts) else _as_cuts(plant, lattice, market, end)
        cuts.require_plant(plant)
        # MIDAS also asks about levels that the plant cannot reach, so a cut is kept if it binds at any level.
        all_water = sum(reservoir.max_mm3 for reservoir in plant.reservoirs.values())
        value = bidding.EndValue.within_reach(plant, cuts, cuts.nearest(lattice.edges[-1]), np.inf, all_water)
        names, start = list(plant.reservoirs), np.array(list(plant.start_mm3.values()))
        spread = np.eye(len(names))[[names.index(name) for name in cuts.reservoirs]]
        slopes = [state.slope_eur_mm3 @ spread for state in value.states]
        terms = [
            StateCuts(s.probability, s.intercept_eur - at @ start, at)
            for s, at in zip(value.states, slopes, strict=True)
        ]
        at_start = value.at_start_eur
        for index, (name, reservoir) in enumerate(plant.reservoirs.items()):
            if name not in cuts.reservoirs:
                rest = _shortfall(len(names), index, reservoir.resting_mm3, plant.penalty_eur_mm3)
                terms.append(replace(rest, intercept_eur=rest.intercept_eur - rest.value_eur(start)))
                at_start += float(rest.value_eur(start))
        return cls(terms, at_start)

    def gain_eur(self, levels_mm3: Floats) -> Floats:
        """From levels (..., reservoirs) to the value above `at_start_eur`."""
        return np.asarray(sum(term.probability * term.value_eur(levels_mm3) for term in self.terms))


def _as_cuts(plant: Plant, lattice: Lattice, market: Market, end: End) -> Cuts:
    problem = Problem.multi_horizon(plant, lattice, market)
    planes = end_planes(problem, problem, end)
    return Cuts(plant.storages, [StageCuts(lattice.edges[-1], [StateCuts(1.0, planes[:, 0], slopes_of(planes))])])


def _shortfall(size: int, reservoir: int, least_mm3: float, price_eur_mm3: float) -> StateCuts:
    slopes = np.outer([0.0, price_eur_mm3], np.eye(size)[reservoir])
    return StateCuts(1.0, np.array([0.0, -price_eur_mm3 * least_mm3]), slopes)


class LastSpill:
    """After the last period there is no later time to spill, so water moves down where it is worth more there.

    That is a small linear programme in the levels. Each optimal basis gives the spill as a linear function of them,
    which serves all the levels at which it stays feasible.
    """

    def __init__(self, end: EndValue, spillways: Spillways) -> None:
        self._effect, size = spillways.effect, len(spillways.effect)
        floors = [_shortfall(size, reservoir, floor, price) for reservoir, floor, _, price in spillways.level_limits]
        self._terms = [*end.terms, *floors]
        count = len(self._terms)
        # Columns: the levels, the spills, and each term's value. Every row is an upper limit.
        after = np.hstack([np.eye(size), self._effect, np.zeros((size, count))])
        cuts = [np.eye(2 * size + count)[2 * size + i] - t.slope_eur_mm3 @ after for i, t in enumerate(self._terms)]
        self._rows = np.vstack([after, -after, *cuts])
        self._limits = np.concatenate(
            [spillways.highest_mm3, -spillways.lowest_mm3, *(term.intercept_eur for term in self._terms)]
        )
        self._slack = TOLERANCE_MM3 * np.abs(self._rows[:, :size]).max(axis=1).clip(1.0) / 10
        program = LinearProgram.empty().with_columns(np.zeros(size), scale=VOLUME_SCALE_MM3)
        program = program.with_columns(np.array([term.probability for term in self._terms]), -np.inf)
        self._program = program.with_rows(csr_array(self._rows[:, size:]), -np.inf, self._limits)
        self._rules: list[Floats] = []

    def spill_mm3(self, levels: Floats) -> Floats:
        """From levels (count, reservoirs) within their limits to the best further spills."""
        spill, size = np.zeros_like(levels), levels.shape[1]
        if not any((term.slope_eur_mm3 @ self._effect > 0).any() for term in self._terms):
            return spill
        slope = sum(
            term.probability * term.slope_eur_mm3[(term.intercept_eur + levels @ term.slope_eur_mm3.T).argmin(axis=1)]
            for term in self._terms
        )
        left, tried = np.flatnonzero((slope @ self._effect > 0).any(axis=1)), 0
        while len(left):
            if fresh := tried == len(self._rules):
                self._rules.append(self._rule_at(levels[left[0]]))
            columns = levels[left] @ self._rules[tried][:-1] + self._rules[tried][-1]
            fits = (columns @ self._rows.T <= self._limits + self._slack).all(axis=1)
            fits &= (columns[:, size : 2 * size] >= -TOLERANCE_MM3 / 10).all(axis=1)
            fits[0] |= fresh
            spill[left[fits]] = np.maximum(columns[fits, size : 2 * size], 0.0)
            left, tried = left[~fits], tried + 1
        return spill

    def _rule_at(self, levels: Floats) -> Floats:
        """(reservoirs + 1, columns): the optimal columns as a linear function of the levels, with its constant last."""
        size = len(levels)
        given, chosen = self._rows[:, :size], self._rows[:, size:]
        solver = Solver(replace(self._program, row_upper=self._limits - given @ levels), "the last spill")
        solver.solve()
        basis = solver.highs.getBasis()
        tight = np.array([status != highspy.HighsBasisStatus.kBasic for status in basis.row_status])
        basic = np.array([status == highspy.HighsBasisStatus.kBasic for status in basis.col_status])
        rule = np.eye(size + 1, self._rows.shape[1])
        rule[size] = 0.0
        sides = np.column_stack([-given[tight], self._limits[tight]])
        rule[:, size + np.flatnonzero(basic)] = np.linalg.solve(chosen[tight][:, basic], sides).T
        return rule

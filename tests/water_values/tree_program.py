"""The reference for water values: the whole scenario tree as one programme.

It is written from the documented rules alone, and shares no model or solver code with Headrace.
"""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

UNIT = 0.0036
"""Volumes are counted in m³/s for one hour."""


class Algebra:
    """A programme whose expressions are lists of (column, coefficient)."""

    def __init__(self):
        self.columns, self.rows = [], []

    def new(self, lower=0.0, upper=np.inf, integer=False):
        self.columns.append((lower, upper, integer))
        return [(len(self.columns) - 1, 1.0)]

    def hold(self, terms, lower=-np.inf, upper=np.inf):
        self.rows.append((terms, lower, upper))

    def maximum(self, terms):
        entries = [(row, *term) for row, (expression, _, _) in enumerate(self.rows) for term in expression]
        rows, columns, values = zip(*entries, strict=True)
        matrix = coo_array((values, (rows, columns)), shape=(len(self.rows), len(self.columns)))
        cost = np.bincount(*zip(*terms, strict=True), minlength=len(self.columns))
        lower, upper, integer = np.array(self.columns).T
        limits = LinearConstraint(matrix, [row[1] for row in self.rows], [row[2] for row in self.rows])
        found = milp(
            -cost, constraints=limits, bounds=Bounds(lower, upper), integrality=integer, options={"mip_rel_gap": 0}
        )
        assert found.success, found.message
        return -found.fun


def times(factor, terms):
    return [(column, factor * coefficient) for column, coefficient in terms]


def tree_optimum(plant, lattice, *, end_value=None, weight=0.0, tail=1.0, exact=False, reserve_price=0.0):
    algebra = Algebra()
    tree = _Tree(algebra, plant, lattice, end_value or {}, weight, tail, exact, reserve_price)
    start = {name: algebra.new(*[plant.reservoirs[name].start_mm3 / UNIT] * 2) for name in plant.storages}
    return algebra.maximum(tree.future(0, 0, start, {name: m.start for name, m in lattice.memory.items()}))


class _Tree:
    def __init__(self, algebra, plant, lattice, end_value, weight, tail, exact, reserve_price):
        self.algebra, self.plant, self.lattice, self.end_value = algebra, plant, lattice, end_value
        self.weight, self.tail, self.exact, self.reserve_price = weight, tail, exact, reserve_price

    def future(self, index, state_before, volumes, wetness):
        if index == len(self.lattice.stages):
            return [term for name, worth in self.end_value.items() for term in times(worth * UNIT, volumes[name])]
        stage, threshold = self.lattice.stages[index], self.algebra.new(-np.inf)
        value = times(self.weight, threshold)
        factor = {name: 1 - share + share * wetness[name] for name, share in stage.persistence.items()}
        scaling = {lake: factor[name] for name, m in self.lattice.memory.items() for lake in m.reservoirs}
        for markov, state in enumerate(stage.states):
            for outcome, chance in enumerate(stage.transition[state_before, markov] * state.probability):
                inflow = {name: flow[outcome] * scaling.get(name, 1.0) for name, flow in state.inflow_m3s.items()}
                profit, left = self.stage(stage.step_hours, state.price_eur_mwh[outcome], inflow, volumes)
                wet = {name: factor[name] * state.shock[name][outcome] for name in factor}
                total, shortfall = self.algebra.new(-np.inf), self.algebra.new()
                self.algebra.hold(profit + self.future(index + 1, markov, left, wet) + times(-1, total), 0, 0)
                self.algebra.hold(shortfall + total + times(-1, threshold), 0)
                value += times((1 - self.weight) * chance, total) + times(-self.weight * chance / self.tail, shortfall)
        return value

    def stage(self, step_hours, prices, inflow, volumes):
        algebra, plant = self.algebra, self.plant
        held = {
            name: algebra.new(0, turbine.reserve_mw)
            for name, turbine in plant.turbines.items()
            if turbine.reserve_mw and self.reserve_price
        }
        profit = [term for terms in held.values() for term in times(self.reserve_price * sum(step_hours), terms)]
        gained = {name: [[] for _ in step_hours] for name in [*plant.reservoirs, None]}
        for step, hours in enumerate(step_hours):
            flows = [(name, reservoir.spills_to, algebra.new()) for name, reservoir in plant.reservoirs.items()]
            running = {}
            for name, unit in plant.units.items():
                flow, load, running[name] = self.unit(unit, held.get(name, []))
                flows.append((unit.source, unit.to, flow))
                profit += times((-1 if name in plant.pumps else 1) * prices[step] * hours, load)
            for source, target, flow in flows:
                gained[source][step] += times(-hours, flow)
                gained[target][step] += times(hours, flow)
            for one, other in ((one, other) for first, second in plant.exclusive for one in first for other in second):
                algebra.hold(running[one] + running[other], upper=1)
        left = {}
        for name, reservoir in plant.reservoirs.items():
            natural = inflow.get(name, 0.0) * np.array(step_hours)
            limits = reservoir.min_mm3 / UNIT, reservoir.max_mm3 / UNIT
            if reservoir.kind == "storage":
                left[name] = algebra.new(*limits)
                moved = [term for terms in gained[name] for term in terms]
                algebra.hold(left[name] + times(-1, volumes[name] + moved), natural.sum(), natural.sum())
                continue
            level = rest = algebra.new(*[reservoir.resting_mm3 / UNIT] * 2)
            for step, water in enumerate(natural):
                before, level = level, rest if step == len(natural) - 1 else algebra.new(*limits)
                algebra.hold(level + times(-1, before + gained[name][step]), water, water)
        return profit, left

    def unit(self, unit, held):
        """Each straight piece of the curve has a flow, up to its width for the share of the step that it runs."""
        assert not self.exact or len(unit.points) == 1
        running, flow, load = self.algebra.new(0, 1, self.exact), [], []
        for width, rise in np.diff([(0, 0), *unit.points], axis=0):
            flow += (piece := self.algebra.new())
            load += times(rise / width, piece)
            self.algebra.hold(piece + times(-width, running), upper=0)
        self.algebra.hold(load + times(-1, held) + times(-unit.min_mw, running), lower=0)
        if held:
            self.algebra.hold(load + held + times(-unit.max_mw, running), upper=0)
            self.algebra.hold(held + times(-unit.reserve_mw, running), upper=0)
        return flow, load, running

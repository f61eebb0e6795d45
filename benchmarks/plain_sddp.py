"""SDDP as one would first write it: the plant's Pyomo model per node, on Pyomo's persistent HiGHS interface."""

import numpy as np
from pyomo.contrib.appsi.solvers import Highs

from headrace.plant.description import Plant
from headrace.plant.model import plant_model
from headrace.plant.shape import Shape
from headrace.solver.algebra import pyo
from headrace.uncertainty.lattice.stages import Lattice, Stage, State


class _Node:
    """For a plant with one storage, and outcomes that share their prices."""

    def __init__(self, plant: Plant, stage: Stage, state: State, ceiling_eur: float) -> None:
        (self.storage,), self.state, self.last = plant.storages, state, len(stage.step_hours) - 1
        self.model = model = plant_model(
            plant, Shape(stage.step_hours, one_balance=frozenset(plant.storages), repeating=True)
        )
        for name in plant.reservoirs.keys() - {self.storage}:
            for level in (model.start_mm3[name, 0], model.volume_mm3[name, self.last]):
                level.bounds = (plant.reservoirs[name].resting_mm3,) * 2
        model.level_mm3 = pyo.Param(initialize=0.0, mutable=True)
        model.begins = pyo.Constraint(expr=model.start_mm3[self.storage, 0] == model.level_mm3)
        model.future_eur, model.cuts = pyo.Var(bounds=(None, ceiling_eur)), pyo.ConstraintList()
        prices = zip(state.price_eur_mwh[0].tolist(), stage.step_hours, strict=True)
        sales = sum(price * hours * model.net_mw[step] for step, (price, hours) in enumerate(prices))
        model.cost_eur.expr = model.cost_eur.expr + sales + model.future_eur
        self.solver = Highs()

    def solve(self, level_mm3: float, outcome: int) -> tuple[float, float, float]:
        """The value, its slope in the start level, and the level at the end."""
        model = self.model
        model.level_mm3.value = level_mm3
        for (name, step), inflow in model.inflow_m3s.items():
            flow = self.state.inflow_m3s[name][outcome]
            inflow.bounds = (float(flow.mean() if name == self.storage else flow[step]),) * 2
        value = self.solver.solve(model).best_feasible_objective
        slope = self.solver.get_duals([model.begins])[model.begins]
        return value, slope, model.volume_mm3[self.storage, self.last].value

    def add_cut(self, value_eur: float, slope: float, level_mm3: float) -> None:
        model = self.model
        model.cuts.add(model.future_eur <= value_eur + slope * (model.volume_mm3[self.storage, self.last] - level_mm3))


def plain_bound(plant: Plant, lattice: Lattice, end_eur_mm3: float, iterations: int) -> float:
    """The bound after so many iterations of one forward pass."""
    nodes = [[_Node(plant, stage, state, 1e9) for state in stage.states] for stage in lattice.stages]
    start, rng = plant.start_mm3[plant.storages[0]], np.random.default_rng(0)
    for node in nodes[-1]:
        node.add_cut(0.0, end_eur_mm3, 0.0)

    def expected(stage: int, level: float) -> np.ndarray:
        """(states before, 2): the value and its slope."""
        solved = [
            node.state.probability @ [node.solve(level, outcome)[:2] for outcome in range(len(node.state.probability))]
            for node in nodes[stage]
        ]
        return lattice.stages[stage].transition @ solved

    for _ in range(iterations):
        path, levels = lattice.sample(rng), [start]
        for stage, (state, outcome) in enumerate(zip(path.states, path.outcomes, strict=True)):
            levels.append(nodes[stage][state].solve(levels[-1], outcome)[2])
        for stage in range(len(nodes) - 1, 0, -1):
            for node, (value, slope) in zip(nodes[stage - 1], expected(stage, levels[stage]).tolist(), strict=True):
                node.add_cut(value, slope, levels[stage])
    return float(expected(0, start)[0, 0])

"""The physics of a plant over a span of steps, in Pyomo. Every method in Headrace is built on this model.

The last index of every variable is the step in which it is decided. Data that change between solves (start levels,
inflows, dated limits) are variables too, held by their bounds, so one compiled model serves all spans of a shape.
Nothing here knows a price: `cost_eur` holds start costs and penalties, and revenue is the caller's.
"""

from collections import defaultdict
from typing import Any

from headrace.plant.components import MM3_PER_M3S_HOUR
from headrace.plant.description import Plant
from headrace.plant.shape import Shape
from headrace.plant.unit_model import add_units
from headrace.solver.algebra import pyo

Moved = dict[tuple[str | None, int | None], list[Any]]
"""Volumes by reservoir and step. `None` is outside the plant, or beyond the end."""
FLOOD_RANK = 2000.0
"""The price of an overflow beyond the largest, in the plant's penalties."""


def plant_model(plant: Plant, shape: Shape) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.rules = pyo.ConstraintList()
    unit_costs = add_units(model, plant, shape)
    _add_spillways(model, plant, shape)
    penalties = _add_gates(model, plant, shape, _add_water_balances(model, plant, shape))
    penalties += _add_minimum_flows(model, plant, shape) + _add_level_limits(model, plant, shape)
    penalties += _add_rest_levels(model, plant, shape)
    model.cost_eur = pyo.Objective(expr=-pyo.quicksum(unit_costs + penalties), sense=pyo.maximize)
    return model


def _add_spillways(model: Any, plant: Plant, shape: Shape) -> None:
    def decided_in(name: str, step: int) -> int:
        # Where no balance or limit can tell the steps apart, one steady spill stands for them all.
        reservoir = plant.reservoirs[name]
        steady = {name, reservoir.spills_to or name} <= shape.one_balance and not reservoir.min_flows
        return shape.steps[-1] if steady else step

    keys = [(name, step) for name in plant.reservoirs for step in shape.steps]
    model.spillway_m3s = pyo.Var([key for key in keys if decided_in(*key) == key[1]], bounds=(0, None))
    model.spill_m3s = pyo.Expression(keys, rule=lambda m, name, step: m.spillway_m3s[name, decided_in(name, step)])


def _add_water_balances(model: Any, plant: Plant, shape: Shape) -> Moved:
    """Return the volumes that reach each reservoir in each step from units and spillways."""
    gained: Moved = defaultdict(list)
    arriving: Moved = defaultdict(list)

    def move(source: str, target: str | None, flow_m3s: Any, step: int, travel_hours: float) -> None:
        volume = MM3_PER_M3S_HOUR * shape.step_hours[step] * flow_m3s
        gained[source, step].append(-volume)
        for arrival, share in shape.arrivals(step, travel_hours):
            gained[target, arrival].append(share * volume)
            arriving[target, arrival].append(share * volume)

    for step in shape.steps:
        for name, turbine in plant.turbines.items():
            move(turbine.source, turbine.to, model.flow_m3s[name, step], step, turbine.travel_hours)
        for name, pump in plant.pumps.items():
            move(pump.source, pump.to, model.flow_m3s[name, step], step, 0.0)
        for name, reservoir in plant.reservoirs.items():
            move(name, reservoir.spills_to, model.spill_m3s[name, step], step, reservoir.spill_travel_hours)

    def limits(_: Any, name: str, step: int) -> tuple[float, float]:
        return plant.reservoirs[name].min_mm3, plant.reservoirs[name].max_mm3

    balances = [(name, steps[-1]) for name in plant.reservoirs for steps in shape.balances(name)]
    model.start_mm3 = pyo.Var([(name, 0) for name in plant.reservoirs], bounds=limits)
    model.inflow_m3s = pyo.Var(balances, bounds=(0, 0))
    model.volume_mm3 = pyo.Var(balances, bounds=limits)
    for name in plant.reservoirs:
        before = model.start_mm3[name, 0]
        for steps in shape.balances(name):
            hours = sum(shape.step_hours[step] for step in steps)
            inflow = MM3_PER_M3S_HOUR * hours * model.inflow_m3s[name, steps[-1]]
            moved = pyo.quicksum(term for step in steps for term in gained[name, step])
            model.rules.add(model.volume_mm3[name, steps[-1]] == before + inflow + moved)
            before = model.volume_mm3[name, steps[-1]]
    # Water still on its way at the end belongs to the reservoir that will receive it.
    model.end_mm3 = pyo.Expression(
        list(plant.reservoirs), rule=lambda m, name: m.volume_mm3[name, shape.steps[-1]] + sum(gained[name, None])
    )
    return arriving


def _add_gates(model: Any, plant: Plant, shape: Shape, arriving: Moved) -> list[Any]:
    """Spill beyond the gate is overflow, which is at most the water that arrives.

    With exact units, a reservoir that is tracked step by step overflows only in a step that it ends full. That needs a
    largest overflow. More is possible at a price above all other penalties, so that no flood is infeasible.
    """
    gates = {name: r.gate_m3s for name, r in plant.reservoirs.items() if r.gate_m3s is not None}
    for name, gate in gates.items():
        for steps in shape.balances(name):
            beyond = sum(shape.step_hours[step] * (model.spill_m3s[name, step] - gate) for step in steps)
            inflow = sum(shape.step_hours[step] for step in steps) * model.inflow_m3s[name, steps[-1]]
            moved = pyo.quicksum(term for step in steps for term in arriving[name, step])
            model.rules.add(beyond <= inflow + moved / MM3_PER_M3S_HOUR)
    tracked = [name for name in gates if shape.units == "exact" and name not in shape.one_balance]
    keys = [(name, step) for name in tracked for step in shape.steps]
    model.overflowing = pyo.Var(keys, domain=pyo.Binary)
    model.flood_m3s = pyo.Var(keys, bounds=(0, None))
    largest_m3s = max(2000.0, 20 * max(unit.max_m3s for unit in plant.units.values()))
    for name, step in keys:
        reservoir, full = plant.reservoirs[name], model.overflowing[name, step]
        model.rules.add(model.spill_m3s[name, step] - model.flood_m3s[name, step] <= gates[name] + largest_m3s * full)
        depth = reservoir.max_mm3 - reservoir.min_mm3
        model.rules.add(model.volume_mm3[name, step] >= reservoir.min_mm3 + depth * full)
    price = FLOOD_RANK * plant.penalty_eur_mm3 * MM3_PER_M3S_HOUR
    return [price * shape.step_hours[step] * model.flood_m3s[name, step] for name, step in keys]


def _add_minimum_flows(model: Any, plant: Plant, shape: Shape) -> list[Any]:
    limits = {(name, i): limit for name, r in plant.reservoirs.items() for i, limit in enumerate(r.min_flows)}
    keys = [(*key, step) for key in limits for step in shape.steps]
    model.required_m3s = pyo.Var(keys, bounds=(0, 0))
    model.missed_flow_m3s = pyo.Var(keys, bounds=(0, None))
    costs, default = [], plant.flow_penalty_eur_mm3
    for name, index, step in keys:
        turbined = sum(model.flow_m3s[unit, step] for unit, t in plant.turbines.items() if t.source == name)
        missed = model.missed_flow_m3s[name, index, step]
        model.rules.add(turbined + model.spill_m3s[name, step] + missed >= model.required_m3s[name, index, step])
        penalty = limits[name, index].penalty_eur_mm3 or default
        costs.append(penalty * MM3_PER_M3S_HOUR * shape.step_hours[step] * missed)
    return costs


def _add_level_limits(model: Any, plant: Plant, shape: Shape) -> list[Any]:
    limits = {(name, i): limit for name, r in plant.reservoirs.items() for i, limit in enumerate(r.level_limits)}
    spans = {(*key, steps[-1]): steps for key in limits for steps in shape.balances(key[0])}
    model.floor_mm3 = pyo.Var(list(spans), bounds=(0, 0))
    model.ceiling_mm3 = pyo.Var(list(spans), bounds=lambda _, name, *rest: (plant.reservoirs[name].max_mm3,) * 2)
    model.missed_level_mm3 = pyo.Var(list(spans), bounds=(0, None))
    costs, default = [], plant.penalty_eur_mm3
    for key, steps in spans.items():
        name, index, step = key
        model.rules.add(model.volume_mm3[name, step] + model.missed_level_mm3[key] >= model.floor_mm3[key])
        model.rules.add(model.volume_mm3[name, step] - model.missed_level_mm3[key] <= model.ceiling_mm3[key])
        days = sum(shape.step_hours[step] for step in steps) / 24
        costs.append((limits[name, index].penalty_eur_mm3_day or default) * days * model.missed_level_mm3[key])
    return costs


def _add_rest_levels(model: Any, plant: Plant, shape: Shape) -> list[Any]:
    keys = [(name, shape.steps[-1]) for name in plant.reservoirs if name in shape.end_at_rest]
    model.missed_rest_mm3 = pyo.Var(keys, bounds=(0, None))
    for name, step in keys:
        model.rules.add(model.end_mm3[name] + model.missed_rest_mm3[name, step] >= plant.reservoirs[name].resting_mm3)
    return [plant.penalty_eur_mm3 * model.missed_rest_mm3[key] for key in keys]

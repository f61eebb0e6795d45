"""The plant model over one period, with the reserve obligations and the columns that link it to the next."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, partial
from typing import Any

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.errors import InputError
from headrace.plant.description import Plant
from headrace.plant.operation import Operation
from headrace.plant.shape import Shape
from headrace.solver.algebra import pyo
from headrace.solver.program import LinearProgram

UNKNOWN_MW = -1.0
"""In the first state, stands for an earlier load that the case does not give."""


@dataclass(frozen=True)
class PeriodModel:
    """A state is a vector: every reservoir's volume, whether each unit with a start cost ran, each ramped load."""

    operation: Operation

    @classmethod
    def build(cls, plant: Plant, hours: float, *, containment: bool) -> "PeriodModel":
        _require_short_memory(plant, hours)
        shape = Shape((hours,), "exact", tender_hours=hours if containment else None)
        return cls(Operation.build(plant, shape, partial(_add_obligations, plant, hours)))

    def columns(self, variable: str) -> Ints:
        return self.operation.model.columns(variable)

    @cached_property
    def state_columns(self) -> Ints:
        """Where the state enters."""
        return np.concatenate([self.columns(name) for name in ("start_mm3", "was_running", "before_mw")])

    @cached_property
    def state_after(self) -> Floats:
        """(state size, columns): the state that the period leaves."""
        model, units = self.operation.model, list(self.operation.plant.units)
        running = [model.variables["engaged"][name, 0, 0] for name, _ in model.variables["was_running"]]
        ramped = [units.index(name) for name, _ in model.variables["before_mw"]]
        loads = model.expressions["load_mw"].toarray()
        return np.vstack([self.operation.end_mm3.toarray(), np.eye(loads.shape[1])[running], loads[ramped]])

    @cached_property
    def balance_rows(self) -> Ints:
        """Per reservoir, the row of its water balance."""
        matrix = self.operation.model.program.matrix.toarray()
        return np.asarray(np.abs(matrix[:, self.operation.start_columns]).argmax(axis=0))

    @cached_property
    def gain_mm3(self) -> Floats:
        """(reservoirs, columns): the water that each flow, spill and inflow adds, by the model's own balances."""
        rows = self.operation.model.program.matrix.toarray()[self.balance_rows]
        gain = rows / rows[:, self.operation.start_columns].diagonal()[:, None]
        gain[:, np.r_[self.operation.start_columns, self.columns("volume_mm3")]] = 0.0
        return np.asarray(gain)

    def program_at(self, start: datetime, timezone: str, containment_mw: float, restoration_mw: float) -> LinearProgram:
        """The period's programme, with its dated limits and obligations."""
        operation = self.operation
        program = operation.program_at(start, timezone)
        turbines = operation.model.expressions["load_mw"][: len(operation.plant.turbines)]
        available_mw = float((turbines @ program.upper).sum())
        obliged = np.r_[self.columns("containment_mw"), self.columns("usable_mw")]
        usable_mw = available_mw - containment_mw - restoration_mw
        return program.with_fixed(obliged, np.array([containment_mw, usable_mw]))

    def first_state(self, program: LinearProgram) -> Floats:
        lower, upper = program.lower[self.state_columns], program.upper[self.state_columns]
        return np.where(lower == upper, lower, UNKNOWN_MW)


def _add_obligations(plant: Plant, hours: float, model: Any) -> None:
    """Both are soft, since an empty reservoir or an outage can break them."""
    model.containment_mw = pyo.Var([0], bounds=(0, 0))
    model.usable_mw = pyo.Var([0], bounds=(0, 0))
    model.missed_reserve_mw = pyo.Var([("containment", 0), ("restoration", 0)], bounds=(0, None))
    missed = model.missed_reserve_mw
    held = sum(model.reserve_mw[name, 0] for name in plant.turbines)
    generation = sum(model.load_mw[name, 0] for name in plant.turbines)
    model.rules.add(held + missed["containment", 0] >= model.containment_mw[0])
    model.rules.add(generation - missed["restoration", 0] <= model.usable_mw[0])
    model.reserve_penalty_eur = pyo.Objective(expr=plant.penalty_eur_mwh * hours * sum(missed.values()))


def _require_short_memory(plant: Plant, hours: float) -> None:
    """Refuse what would make a period depend on more than the state."""
    delays = {f"turbines.{name}.travel_hours": turbine.travel_hours for name, turbine in plant.turbines.items()}
    delays |= {f"reservoirs.{name}.spill_travel_hours": r.spill_travel_hours for name, r in plant.reservoirs.items()}
    for key, delay in delays.items():
        if delay:
            raise InputError(
                f"plant.{key} is {delay:g}, but offer stacks do not follow water on its way. "
                "Remove it for this command, or use `headrace bid`."
            )
    for name, unit in plant.units.items():
        if unit.ramp_mw_h and unit.min_mw > unit.ramp_mw_h * hours:
            raise InputError(
                f"{name} cannot reach its min_mw ({unit.min_mw:g}) within one period at its ramp_mw_h "
                f"({unit.ramp_mw_h:g}), which offer stacks need. Raise or remove the ramp for this command."
            )

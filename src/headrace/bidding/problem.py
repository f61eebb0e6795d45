"""The value of a bid in one scenario, as an extension of the plant model.

On the delivery day, net production = commitment + surplus − deficit. So

    spot × commitment + (spot − spread) × surplus − (spot + spread) × deficit
        = spot × net production − spread × (surplus + deficit),

and in every step the price multiplies net production alone.
"""

from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyomo.core as pyo

from headrace.arrays import Floats, Ints
from headrace.bidding.end_value import SCALE_EUR, EndValue, distance_warnings
from headrace.case.market import Market
from headrace.plant.components import MM3_PER_M3S_HOUR
from headrace.plant.description import Plant
from headrace.plant.operation import Operation
from headrace.plant.shape import Shape
from headrace.solver.program import LinearProgram
from headrace.uncertainty.scenarios import Scenarios
from headrace.water_values.cuts import Cuts


@dataclass(frozen=True)
class BidProblem:
    """A scenario's value is the optimum of `program_for` it, plus `offset_eur`."""

    operation: Operation
    """The plant model with `commitment_mw`, `surplus_mw`, `deficit_mw`, `gained_mm3` and `end_gain_eur`."""
    program: LinearProgram
    """With no prices and no inflow, and the commitment free within the plant's capacity."""
    scenarios: Scenarios
    periods: int
    """The first so many steps are the delivery day."""
    offset_eur: float
    """The part of the end value that no decision changes."""
    warnings: tuple[str, ...]

    @classmethod
    def build(
        cls,
        plant: Plant,
        market: Market,
        scenarios: Scenarios,
        cuts: Cuts,
        units: Literal["relaxed", "exact"] = "relaxed",
    ) -> "BidProblem":
        """Compile the problem for these scenarios, or any no wetter. `exact` units are so on the delivery day."""
        cuts.require_plant(plant)
        hours, periods = scenarios.step_hours(market.resolution_minutes), scenarios.delivery_steps(market.timezone)
        start = scenarios.time[0].to_pydatetime()
        end = start + timedelta(hours=sum(hours))
        wettest_m3s = scenarios.inflows(list(plant.reservoirs)).max(axis=0).sum(axis=0)
        inflow_mm3 = float(wettest_m3s @ hours) * MM3_PER_M3S_HOUR
        end_value = EndValue.within_reach(plant, cuts, cuts.nearest(end), sum(hours), inflow_mm3)

        def extend(model: Any) -> None:
            _add_imbalances(model, plant, hours[:periods], market.imbalance_spread_eur_mwh)
            end_value.add_to(model, len(hours) - 1)

        shape = Shape(hours, units, end_at_rest=frozenset(plant.reservoirs) - set(cuts.reservoirs))
        operation = Operation.build(plant, shape, extend)
        program = operation.program_at(start, market.timezone)
        scale = program.scale.copy()
        scale[operation.model.columns("end_gain_eur")] = SCALE_EUR
        program = replace(program, scale=scale, integer=program.integer & (operation.model.steps < periods))
        return cls(operation, program, scenarios, periods, end_value.at_start_eur, tuple(distance_warnings(cuts, end)))

    @property
    def plant(self) -> Plant:
        return self.operation.plant

    @property
    def time(self) -> pd.DatetimeIndex:
        """(periods,): the start of each period of the delivery day."""
        return self.scenarios.time[: self.periods]

    @cached_property
    def commitment_columns(self) -> Ints:
        return self.operation.model.columns("commitment_mw")

    @cached_property
    def surplus_columns(self) -> Ints:
        return self.operation.model.columns("surplus_mw")

    @cached_property
    def deficit_columns(self) -> Ints:
        return self.operation.model.columns("deficit_mw")

    def cost(self, price_eur_mwh: Floats) -> Floats:
        """From prices (..., steps) to the programme's costs (..., columns)."""
        return self.program.cost + self.operation.revenue(price_eur_mwh)

    def inflow_values(self, scenarios: Scenarios) -> Floats:
        """(scenarios, balances): the values of `operation.inflow_columns`."""
        return self.operation.inflow_values(scenarios.inflows(list(self.plant.reservoirs)))

    def program_for(self, price_eur_mwh: Floats, inflow_values: Floats) -> LinearProgram:
        """One scenario's programme, from its prices (steps,) and its row of `inflow_values`."""
        return self.program.with_cost(self.cost(price_eur_mwh)).with_fixed(self.operation.inflow_columns, inflow_values)

    def imbalance_mw(self, solution: Floats) -> Floats:
        """From solutions (..., columns) to surplus less deficit (..., periods)."""
        return solution[..., self.surplus_columns] - solution[..., self.deficit_columns]


def _add_imbalances(model: Any, plant: Plant, hours: tuple[float, ...], spread_eur_mwh: float) -> None:
    periods = list(range(len(hours)))
    model.commitment_mw = pyo.Var(periods, bounds=(-plant.pump_mw, plant.turbine_mw))
    model.surplus_mw = pyo.Var(periods, bounds=(0, np.inf))
    model.deficit_mw = pyo.Var(periods, bounds=(0, np.inf))
    for t in periods:
        model.rules.add(model.net_mw[t] == model.commitment_mw[t] + model.surplus_mw[t] - model.deficit_mw[t])
    cost = pyo.quicksum(spread_eur_mwh * hours[t] * (model.surplus_mw[t] + model.deficit_mw[t]) for t in periods)
    model.imbalance_cost_eur = pyo.Objective(expr=-cost, sense=pyo.maximize)

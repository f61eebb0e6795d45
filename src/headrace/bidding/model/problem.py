"""The value of a bid in one scenario, as an extension of the plant model.

On the delivery day, net production = commitment + surplus − deficit. So

    spot × commitment + (spot − spread) × surplus − (spot + spread) × deficit
        = spot × net production − spread × (surplus + deficit),

and in every step the price multiplies net production alone.
"""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from headrace.arrays import Floats, Ints
from headrace.bidding.model.end_value import SCALE_EUR, EndValue, distance_warnings
from headrace.market import Market
from headrace.plant.components import MM3_PER_M3S_HOUR
from headrace.plant.description import Plant
from headrace.plant.operation import Operation
from headrace.plant.shape import Shape
from headrace.solver.algebra import pyo
from headrace.solver.program import LinearProgram
from headrace.uncertainty.scenarios.table import Scenarios
from headrace.water_values.cuts.by_stage import Cuts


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
        *,
        step_hours: tuple[float, ...] | None = None,
    ) -> "BidProblem":
        """Compile the problem for these scenarios, or any no wetter. `exact` units are so on the delivery day.

        Without `step_hours`, the scenarios' times give the steps' lengths.
        """
        cuts.require_plant(plant)
        hours = step_hours or scenarios.step_hours(market.resolution_minutes)
        periods = scenarios.delivery_steps(market.timezone)
        start = scenarios.time[0].to_pydatetime()
        end = start + timedelta(hours=sum(hours))
        wettest_m3s = scenarios.inflows(list(plant.reservoirs)).max(axis=0).sum(axis=0)
        inflow_mm3 = float(wettest_m3s @ hours) * MM3_PER_M3S_HOUR
        end_value = EndValue.within_reach(plant, cuts, cuts.nearest(end), sum(hours), inflow_mm3)

        def extend(model: Any) -> None:
            _add_imbalances(model, plant, hours[:periods], market.imbalance_spread_eur_mwh)
            end_value.add_to(model, len(hours) - 1)

        reserve_mw = market.reserve_sold.by_step(start, hours)
        unvalued = frozenset(plant.reservoirs) - set(cuts.reservoirs)
        shape = Shape(hours, units, end_at_rest=unvalued, keeps_reserve=bool(reserve_mw.any()))
        operation = Operation.build(plant, shape, extend)
        program = operation.program_at(start, market.timezone, reserve_mw=reserve_mw)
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

    @property
    def end(self) -> datetime:
        """The end of the horizon."""
        return self.scenarios.time[0].to_pydatetime() + timedelta(hours=float(self.operation.hours.sum()))

    @cached_property
    def commitment_columns(self) -> Ints:
        return self.operation.model.columns("commitment_mw")

    @cached_property
    def surplus_columns(self) -> Ints:
        return self.operation.model.columns("surplus_mw")

    @cached_property
    def deficit_columns(self) -> Ints:
        return self.operation.model.columns("deficit_mw")

    @cached_property
    def turnover_eur(self) -> float:
        """A day at full load and the scenarios' typical price: the yardstick of the solvers' tolerances."""
        price = self.scenarios.probability @ np.abs(self.scenarios.price_eur_mwh).mean(axis=1)
        return self.plant.turbine_mw * float(self.operation.hours[: self.periods].sum()) * max(float(price), 1.0)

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


def has_on_off_units(plant: Plant) -> bool:
    """Whether start costs, minimum loads, discrete points or exclusive pairs make exact units cost more."""
    discrete = any(turbine.discrete for turbine in plant.turbines.values())
    return discrete or bool(plant.exclusive) or any(u.min_mw or u.start_cost_eur for u in plant.units.values())


def units_out(plant: Plant, begin: datetime, end: datetime, timezone: str) -> frozenset[str]:
    """The units that have an outage in any part of a span."""
    spans = ((name, outage.span(timezone)) for name, unit in plant.units.items() for outage in unit.outages)
    return frozenset(name for name, (first, back) in spans if first < end and begin < back)


def _add_imbalances(model: Any, plant: Plant, hours: tuple[float, ...], spread_eur_mwh: float) -> None:
    periods = list(range(len(hours)))
    model.commitment_mw = pyo.Var(periods, bounds=(-plant.pump_mw, plant.turbine_mw))
    model.surplus_mw = pyo.Var(periods, bounds=(0, np.inf))
    model.deficit_mw = pyo.Var(periods, bounds=(0, np.inf))
    for t in periods:
        model.rules.add(model.net_mw[t] == model.commitment_mw[t] + model.surplus_mw[t] - model.deficit_mw[t])
    cost = pyo.quicksum(spread_eur_mwh * hours[t] * (model.surplus_mw[t] + model.deficit_mw[t]) for t in periods)
    model.imbalance_cost_eur = pyo.Objective(expr=-cost, sense=pyo.maximize)

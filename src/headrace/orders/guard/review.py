"""Clear an order as the exchange would, operate each commitment with exact units, and say what goes wrong."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from headrace.arrays import Floats
from headrace.errors import SolverError
from headrace.market import ReserveSold
from headrace.orders.guard import findings
from headrace.orders.guard.capacity import Capacity, capacity_of
from headrace.orders.guard.delivery import Operator
from headrace.orders.guard.findings import Trial
from headrace.orders.guard.periods import Periods
from headrace.orders.guard.trials import Days, cleared_mw, flat_prices, telling_scenarios
from headrace.orders.order import Order
from headrace.plant.components import MM3_PER_M3S_HOUR
from headrace.plant.description import Plant
from headrace.uncertainty.scenarios.table import Scenarios

FLAT_PRICES = 3, 9
SCENARIOS = 4, 40
"""The fewest and the most that are operated."""
EFFORT = 80_000
"""Operations times the columns of each. It counts work, not seconds, so the findings do not depend on the machine."""
NODES = 20
"""Of branch and bound, in an operation that a dive does not settle."""


@dataclass(frozen=True)
class Review:
    checked: str
    """What was cleared and operated."""
    findings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """What could not be checked."""
    figures: dict[str, float] = field(default_factory=dict)
    """Empty if nothing was operated."""

    def summary(self) -> dict[str, Any]:
        verdict = "findings" if self.findings else "clean" if self.figures else "not_operated"
        texts = {"checked": self.checked, "findings": list(self.findings), "notes": list(self.notes)}
        return {"verdict": verdict, **texts, **self.figures}


def review_order(
    order: Order,
    plant: Plant,
    reserve_sold: ReserveSold | None = None,
    scenarios: Scenarios | None = None,
    *,
    scenario_count: int | None = None,
) -> Review:
    """Refuse an order beyond a period's capacity. Operate any other at the floor, the cap, flat prices and scenarios.

    Flat prices meet the scenarios' mean inflow. Without scenarios, a reservoir that has an `inflow` may get any.
    """
    periods, reserve = Periods(order.day, order.timezone, order.rules.period_minutes), reserve_sold or ReserveSold()
    capacity = capacity_of(plant, periods, reserve)
    for form in (order.curves, order.matrix):
        capacity.require([-np.array(curve.volume_mw) for curve in form], "The rounded volumes")
    days = None if scenarios is None else Days.of(scenarios, plant, periods)
    checked = f"All {len(periods)} periods are within capacity at every price."
    if not all(isinstance(reservoir.start_mm3, float) for reservoir in plant.reservoirs.values()):
        return Review(checked, notes=("Without the start levels, the order could not be operated.",))
    try:
        return _Trials(order, plant, capacity, reserve, days).review(checked, scenario_count)
    except SolverError:  # An order within capacity is worth more to a desk than none.
        return Review(checked, notes=("The solver failed, so the order could not be operated.",))


class _Trials:
    def __init__(self, order: Order, plant: Plant, capacity: Capacity, reserve: ReserveSold, days: Days | None) -> None:
        self._order, self._plant, self._capacity, self._days = order, plant, capacity, days
        self._periods, self._tick = capacity.periods, order.rules.volume_tick_mw
        self._operator = Operator(plant, self._periods, reserve, gap_mwh=5 * self._tick, nodes=NODES)
        # The desk may send either form. They differ only where the matrix has too few prices to follow the curves.
        self._forms = [order.curves, *([order.matrix] if order.matrix_deviation_mw > 1.001 * self._tick else [])]
        if days is None:
            unknown = np.array([[np.inf if r.inflow else 0.0] * len(self._periods) for r in plant.reservoirs.values()])
            self._inflows = np.zeros_like(unknown), unknown
        else:
            self._inflows = (np.tensordot(days.probability, days.inflow_m3s, 1),) * 2

    def review(self, checked: str, scenario_count: int | None) -> Review:
        order, days = self._order, self._days
        floor, cap = order.rules.min_price_eur_mwh, order.rules.max_price_eur_mwh
        affordable = EFFORT // (self._operator.size * len(self._forms))
        at_floor = self._flat(floor)
        found = findings.at_the_floor(floor, at_floor, self._follow(at_floor.commitment_mw.clip(max=0), *self._inflows))
        flat = {at: self._flat(at) for at in flat_prices(order.curves, int(np.clip(affordable // 4, *FLAT_PRICES)))}
        at_cap, unknown = self._flat(cap), bool(np.isinf(self._inflows[1]).any())
        flat_out = self._follow(self._capacity.most_mw, self._inflows[0], self._inflows[0])
        found += findings.at_the_cap(cap, at_cap, flat_out) + findings.at_flat_prices(flat)
        count = int(np.clip(affordable - len(flat), *SCENARIOS)) if scenario_count is None else scenario_count
        tested = [] if days is None else self._scenarios(days, count)
        trials = [at_floor, at_cap, *flat.values(), *tested]
        found = [*findings.in_scenarios(tested), *found, *findings.missed_limits(trials)]

        between = f", the cap and {len(flat)} flat price{'s' * (len(flat) > 1)} between" if flat else " and the cap"
        checked += f" The order was operated with exact units at the floor{between}"
        checked += "." if days is None else f", and in {len(tested)} of {len(days.probability):,} test scenarios."
        note = "Without scenarios the inflows are unknown, so a shortage of water shows only where no inflow can help."
        figures = {
            "flat_prices": len(flat),
            "scenarios": len(tested),
            "scenarios_not_kept": sum(trial.off_mwh > 0 for trial in tested),
            "worst_short_mwh": round(max(trial.short_mwh for trial in trials), 1),
            "worst_surplus_mwh": round(max(trial.over_mwh for trial in trials), 1),
        }
        return Review(checked, tuple(found), (note,) * unknown, figures)

    def _flat(self, price_eur_mwh: float) -> Trial:
        return self._clear(np.full(len(self._periods), price_eur_mwh), *self._inflows)

    def _scenarios(self, days: Days, count: int) -> list[Trial]:
        energy = np.array(list(self._plant.energy_mwh_mm3.values())) * MM3_PER_M3S_HOUR
        chosen = telling_scenarios(
            cleared_mw(self._order.curves, days.price_eur_mwh), days.inflow_m3s.sum(axis=2) @ energy, count
        )
        return [self._clear(days.price_eur_mwh[index], *[days.inflow_m3s[index]] * 2) for index in chosen]

    def _clear(self, price_eur_mwh: Floats, driest_m3s: Floats, wettest_m3s: Floats) -> Trial:
        """The worse of the order's forms."""
        commitments = np.unique([cleared_mw(form, price_eur_mwh) for form in self._forms], axis=0)
        return max((self._follow(row, driest_m3s, wettest_m3s) for row in commitments), key=lambda trial: trial.off_mwh)

    def _follow(self, commitment_mw: Floats, driest_m3s: Floats, wettest_m3s: Floats) -> Trial:
        outcome = self._operator.follow(commitment_mw, driest_m3s, wettest_m3s)
        return Trial(self._periods, self._tick, commitment_mw, outcome)

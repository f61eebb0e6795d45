"""The prices and inflows that really came."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np

from headrace.arrays import Floats
from headrace.case.model import Case
from headrace.clock import local_day
from headrace.errors import InputError
from headrace.series.preparing.ingest import problems_of
from headrace.series.preparing.repair import repair
from headrace.uncertainty.days import Days, Series
from headrace.uncertainty.inflow.rivers import UNMEASURED_DAYS


@dataclass(frozen=True)
class Realised:
    days: Days
    price_eur_mwh: Floats
    """(periods,)."""
    inflow_m3s: dict[str, Floats]
    """(periods,) for every reservoir."""
    warnings: tuple[str, ...] = ()
    imbalance_eur_mwh: Floats | None = None
    """(periods,), where the case names a series of imbalance prices."""

    @classmethod
    def read(cls, case: Case, records: Series, first: date, last: date) -> Self:
        """From the series' whole records. Short gaps are filled, but no value is held beyond a record's end."""
        if last < first:
            raise InputError(f"The backtest ends on {last}, before it begins on {first}. Swap --from and --to.")
        if case.market.price is None:
            raise InputError("The case file has no `market.price`. Name the series of realised day-ahead prices there.")
        days = Days(first, (last - first).days + 1, case.market.timezone, case.market.resolution_minutes)
        warnings: dict[str, None] = {}

        def values(name: str, known_on: date) -> Floats:
            work = repair(case, name, records[name], known_on)
            held = any(entry["kind"] == "held" for entry in work.repairs)
            if held or any(problem.startswith("It is stale") for problem in work.problems):
                raise InputError(
                    f"series.{name} has no values for the end of {last}, so that day cannot be settled. "
                    "Add the values, or choose another --to."
                )
            if work.problems:
                raise InputError("\n".join(problems_of(case, work)))
            means = days.means(work.series)
            if np.isnan(means).any():
                day = local_day(days.time[np.isnan(means)][0], days.timezone)
                raise InputError(f"series.{name} does not cover {day}. Add the values, or change --from and --to.")
            warnings.update(dict.fromkeys(work.warnings))
            return means

        price, measured_on = values(case.market.price, days.end), days.end + timedelta(UNMEASURED_DAYS)
        inflows = {
            name: r.inflow.scale * values(r.inflow.series, measured_on) if r.inflow else np.zeros_like(price)
            for name, r in case.require_plant().reservoirs.items()
        }
        imbalance = values(case.market.imbalance_price, days.end) if case.market.imbalance_price else None
        return cls(days, price, inflows, tuple(warnings), imbalance)

    def on(self, day: date) -> "Realised":
        periods = self.days.day == (day - self.days.first).days
        days = Days(day, 1, self.days.timezone, self.days.minutes)
        inflows = {name: flow[periods] for name, flow in self.inflow_m3s.items()}
        imbalance = None if self.imbalance_eur_mwh is None else self.imbalance_eur_mwh[periods]
        return Realised(days, self.price_eur_mwh[periods], inflows, (), imbalance)

    @property
    def hours(self) -> Floats:
        """(periods,)."""
        return np.full(len(self.price_eur_mwh), self.days.minutes / 60)

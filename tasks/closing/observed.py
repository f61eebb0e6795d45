"""What the files say of a day after its auction: prices, metered production, and the inflows of the days before."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from headrace.case.model import Case
from headrace.clock import format_time
from headrace.errors import InputError
from headrace.plant.components import SettledLevel
from headrace.series.preparing.ingest import read_record
from headrace.series.preparing.roles import require_source
from headrace.series.preparing.suspects import PRICE_RANGE_EUR_MWH
from headrace.series.reader import read_source
from headrace.series.settings import SeriesSource
from headrace.series.store import is_daily
from headrace.settlement.facts import Earlier, Measured
from headrace.settlement.handover import Handover, Plan
from headrace.settlement.periods import Periods

Values = tuple[float, ...]

KINDS = {
    "price_eur_mwh": ("price", "price", "--prices"),
    "metered_mw": ("metered", "power", "--metered"),
    "imbalance_price_eur_mwh": ("imbalance_price", "price", "--imbalance-prices"),
}
"""For each of a day's facts: the key of `market` that names its series, its quantity, and the option for a file."""
DAYS_AWAITED = 14
"""How long a day waits for all its measurements. After that, those that have come are booked."""
METER_SLACK = 1.2


class NotClearedError(InputError):
    """The day's prices are not there yet."""


@dataclass
class Observer:
    """Reads each of a case's series once."""

    case: Case
    folder: Path
    files: Mapping[str, SeriesSource]
    """Files that go before the case's series, by the keys of `KINDS`."""
    warnings: list[str] = field(default_factory=list)
    _read: dict[str, "pd.Series[float]"] = field(default_factory=dict)

    def prices(self, periods: Periods) -> Values:
        """The cleared prices, none of which may be missing."""
        if (found := self._whole("price_eur_mwh", periods)) is None:
            raise InputError("The case names no market.price. Give the cleared prices with --prices FILE.")
        if max(found) > 2 * PRICE_RANGE_EUR_MWH[1] or min(found) < 2 * PRICE_RANGE_EUR_MWH[0]:
            raise InputError(
                f"The cleared prices range from {min(found):g} to {max(found):g} EUR/MWh, which no auction allows. "
                "Check the column, the unit and the currency."
            )
        return found

    def later(self, kind: str, periods: Periods) -> Values | None:
        """Metered production or imbalance prices. The case's series may still lack them, but a named file may not."""
        try:
            found = self._whole(kind, periods)
        except InputError as error:
            if kind in self.files:
                raise
            if not isinstance(error, NotClearedError):
                self.warnings.append(str(error))
            return None
        plant = self.case.require_plant()
        if found and kind == "metered_mw":
            spare = (METER_SLACK - 1) * plant.turbine_mw
            if max(found) > plant.turbine_mw + spare or min(found) < -plant.pump_mw - spare:
                problem = (
                    f"The metered production ranges from {min(found):g} to {max(found):g} MW, and the plant from "
                    f"{0.0 - plant.pump_mw:g} to {plant.turbine_mw:g}. Check its unit and sign: producing is positive."
                )
                if kind in self.files:
                    raise InputError(problem)
                self.warnings.append(f"{problem} It is not used.")
                return None
        return found

    def _whole(self, kind: str, periods: Periods) -> Values | None:
        key, quantity, option = KINDS[kind]
        if source := self.files.get(kind):
            reading = read_source(source, Path(), quantity)
            record, where = reading.merged(), source.patterns[0]
            self.warnings += reading.warnings
        elif name := getattr(self.case.market, key):
            require_source(self.case, f"market.{key}", name)
            record, where = self._record(name), f"series.{name} ({self.case.series[name].patterns[0]})"
        else:
            return None
        if is_daily(record):
            raise InputError(f"{where} has one value a day. Give one for each period.")
        values = periods.means(record)
        if len(missing := periods.time[np.isnan(values)]):
            raise NotClearedError(
                f"{where} has no value, or two that differ, for {len(missing)} of the day's {len(values)} periods, "
                f"first {format_time(missing[0])}. Add them, or give a file that has them with {option} FILE."
            )
        return tuple(values.round(9).tolist())

    def _record(self, name: str) -> "pd.Series[float]":
        if name not in self._read:
            self._read[name] = read_record(self.case, name, self.folder)
        return self._read[name]

    def earlier(self, before: Handover | None, day: date, metered: Mapping[date, "pd.Series[float]"]) -> Earlier:
        """Sort the days that were booked as planned. `metered` holds what their own settlements were given."""
        lakes = self.case.require_plant().reservoirs
        if before is None or not any(isinstance(lake.start_mm3, SettledLevel) for lake in lakes.values()):
            return Earlier()
        measured, awaited = [], []
        for plan in (*before.unmeasured, before.plan):
            found, whole = self._measured(plan, metered.get(plan.day))
            if not whole and (day - plan.day).days <= DAYS_AWAITED:
                awaited.append(plan)
                continue
            if not whole:
                self.warnings.append(f"Measurements of {plan.day} are still missing. For those, its plan stands.")
            if found.inflow_m3s or found.net_mw:
                measured.append(found)
        return Earlier(measured=tuple(measured), awaited=tuple(awaited))

    def _measured(self, plan: Plan, metered: "pd.Series[float] | None") -> tuple[Measured, bool]:
        periods, inflows = Periods.of_day(plan.time, self.case.market.timezone), {}
        rivers = {name: lake.inflow for name, lake in self.case.require_plant().reservoirs.items() if lake.inflow}
        for name, river in rivers.items():
            try:
                flow = river.scale * np.maximum(periods.means(self._record(river.series)), 0.0)
            except InputError as error:
                self.warnings.append(str(error))
                continue
            if not np.isnan(flow).any():
                inflows[name] = tuple(flow.round(6).tolist())
        if metered is None:
            net = Observer(self.case, self.folder, {}, [], self._read).later("metered_mw", periods)
        else:
            net = tuple(periods.means(metered).tolist())
        whole = inflows.keys() == rivers.keys() and (net is not None or not self.case.market.metered)
        return Measured(plan=plan, inflow_m3s=inflows, net_mw=net), whole

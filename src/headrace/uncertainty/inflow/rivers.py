"""The inflow records as wetness, the flow as a share of its seasonal mean, and the flows expected from today's."""

from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.errors import InputError
from headrace.plant.components import Inflow
from headrace.uncertainty.days import (
    YEAR_DAYS,
    Days,
    Series,
    daily_means,
    first_day,
    named,
    season_distance,
    seasonal_mean,
    trailing_mean,
)
from headrace.uncertainty.inputs import ForecastInputs

LEAST_DAYS = 14
UNMEASURED_DAYS = 1
"""The eve of the delivery day, whose flow is not known when the bids are made."""
MEMORY_DAYS = 90
"""Today's wetness says nothing beyond so many days."""
LIKE_DAYS = 300
"""A season is widened until it holds so many days of the record."""


@dataclass(frozen=True)
class Rivers:
    """The inflow series of a plant, over the days on which all of them are known."""

    names: tuple[str, ...]
    inflows: dict[str, Inflow]
    """Per reservoir that has one."""
    days: Days
    wetness: Floats
    """(days, rivers), up to the last measured day."""
    normal_m3s: Floats
    """(days, rivers): the seasonal mean."""
    ahead: Days
    normal_ahead_m3s: Floats
    """(days ahead, rivers), from the delivery day on."""

    def river_of(self, reservoir: str) -> int:
        return self.names.index(self.inflows[reservoir].series)

    @cached_property
    def scales(self) -> Floats:
        """(rivers,): the plant receives each river's flow so many times."""
        return np.array([sum(i.scale for i in self.inflows.values() if i.series == name) for name in self.names])

    @cached_property
    def _month(self) -> Floats:
        return trailing_mean(self.wetness, 30)

    def like_days(self, ordinal: float, width_days: float, days_after: int) -> Ints:
        """The days at that time of year that have so many more on record after them."""
        distance = season_distance(self.days.ordinals[: max(self.days.count - days_after, 0)], ordinal)
        if len(distance) <= (least := min(LIKE_DAYS, max(self.days.count // 8, 30))):
            return np.arange(len(distance))
        return np.flatnonzero(distance <= max(width_days, np.partition(distance, least)[least]))

    def expected_wetness(self, lead: int, origins: Ints) -> tuple[Floats, Floats]:
        """The wetness (origins, rivers) expected `lead` days after each origin, and the share (rivers,) of its spread
        that is left.

        It is a regression, in today's season, on the origin's day and month. Its weights are not negative and sum to at
        most 1, so the result is not negative either.
        """
        expected, left = np.ones((len(origins), len(self.names))), np.ones(len(self.names))
        fitted = self.like_days(self.days.ordinals[-1], 45, lead)
        fading = min(1.5 * (1 - lead / MEMORY_DAYS), 1.0)
        for river in range(len(self.names) if fading > 0 and len(fitted) >= 7 else 0):
            known = np.column_stack([self.wetness[:, river], self._month[:, river]]) - 1
            rows, came = known[fitted], self.wetness[fitted + lead, river] - 1
            weights = np.linalg.solve(rows.T @ rows + 1e-6 * np.eye(2), rows.T @ came)
            if weights.min() < 0:
                alone = np.maximum(rows.T @ came / ((rows**2).sum(axis=0) + 1e-6), 0)
                weights = alone * (np.arange(2) == weights.argmax())
            weights *= fading / max(weights.sum(), 1.0)
            expected[:, river] += known[origins] @ weights
            left[river] = min(np.std(came - rows @ weights) / (np.std(came) + 1e-12), 1.0)
        return np.maximum(expected, 0.0), left

    def outlook(self) -> tuple[Floats, Floats]:
        """Each (days ahead, rivers): the expected flow in m³/s, and the share of the seasonal spread that is left."""
        flow, left = self.normal_ahead_m3s.copy(), np.ones_like(self.normal_ahead_m3s)
        for day in range(min(self.ahead.count, MEMORY_DAYS)):
            wetness, left[day] = self.expected_wetness(day + 1 + UNMEASURED_DAYS, np.array([self.days.count - 1]))
            flow[day] *= wetness[0]
        return flow, left

    def reservoir_means(self, series: Series, flow_m3s: Floats, periods: Days) -> dict[str, Floats]:
        """Each reservoir's expected inflow (periods,): its own forecast where it has one, or else its river's."""
        means = {}
        for name, inflow in self.inflows.items():
            mean = flow_m3s[periods.day, self.river_of(name)]
            if inflow.forecast is not None:
                given = periods.means(named(series, f"plant.reservoirs.{name}.inflow.forecast", inflow.forecast))
                mean = np.where(np.isnan(given), mean, np.maximum(given, 0.0))
            means[name] = inflow.scale * mean
        return means

    @property
    def warnings(self) -> list[str]:
        if self.days.count >= 3 * 365:
            return []
        lack = "its seasons are not all known" if self.days.count < 365 else "dry and wet years are understated"
        return [f"The inflow record has only {self.days.count} days, so {lack}. Add older flows."]


def read_rivers(case: ForecastInputs, series: Series, days_ahead: int) -> Rivers | None:
    """The plant's rivers as known before the delivery day, or None if it has no inflow."""
    reservoirs, zone = case.plant.reservoirs if case.plant else {}, case.market.timezone
    inflows = {name: reservoir.inflow for name, reservoir in reservoirs.items() if reservoir.inflow}
    if not inflows:
        return None
    records = {
        i.series: named(series, f"plant.reservoirs.{name}.inflow.series", i.series) for name, i in inflows.items()
    }
    ahead, end = Days(case.require_day(), days_ahead, zone), case.require_day() - timedelta(UNMEASURED_DAYS)
    flows, normals, counts = [], [], []
    for name, record in records.items():
        count = max((end - first_day(record, zone)).days, 1)
        days = Days(end - timedelta(count), count, zone)
        flow = np.maximum(daily_means(record, days), 0.0)
        counts.append(count - 1 - int(np.flatnonzero(np.isnan(flow)).max(initial=-1)))
        if counts[-1] < LEAST_DAYS:
            raise InputError(
                f"The inflow series {name!r} has {counts[-1]} whole day(s) in a row up to {end - timedelta(1)}, and "
                f"the inflow model needs {LEAST_DAYS}. Add flows, and run `headrace ingest` for this `delivery_day`."
            )
        width_days = float(np.clip(20 / np.sqrt(count / YEAR_DAYS), 5, 15))
        wanted = days.ordinals[0] + np.arange(count + UNMEASURED_DAYS + days_ahead)
        flows.append(flow)
        normals.append(seasonal_mean(days.ordinals, flow, width_days, wanted))
    shared = min(counts)
    flow = np.column_stack([part[-shared:] for part in flows])
    normal = np.column_stack([part[-(shared + UNMEASURED_DAYS + days_ahead) :] for part in normals])
    wetness = np.divide(flow, normal[:shared], out=np.ones_like(flow), where=normal[:shared] > 0)
    days = Days(end - timedelta(shared), shared, zone)
    return Rivers(tuple(records), inflows, days, wetness, normal[:shared], ahead, normal[-days_ahead:])

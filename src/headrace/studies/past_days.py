"""What the studies of forecasts share: the past days to forecast from, and the inflow that came."""

from datetime import date, timedelta

import numpy as np

from headrace.arrays import Floats
from headrace.case.model import Case
from headrace.errors import InputError
from headrace.uncertainty.days import Days, Series, daily_means

LEAST_FORECASTS = 8


def spaced_days(name: str, record: Days, before: int, after: int, count: int, most: int | None = None) -> list[date]:
    """About `count` evenly spaced days among the record's last `most`, with so many days of it before and after."""
    first, last = max(before, record.count - (most or record.count)), record.count - after
    if last - first < LEAST_FORECASTS:
        raise InputError(
            f"{name} has {record.count} days in a row before the delivery day, and this study needs "
            f"{before + after + LEAST_FORECASTS}. Add older ones, or choose a later `delivery_day`."
        )
    step = -(-(last - first) // count)
    return [record.first + timedelta(day) for day in range(first, last + 1, step)]


def without_forecasts(case: Case) -> Case:
    """The case without the user's forecasts and reserve prices, which are today's and were not known on past days."""
    market = case.market.model_copy(update={"forecast": None, "forward_curve": None, "reserve_price": None})
    plant = case.plant
    if plant:
        lakes = {
            name: lake.model_copy(update={"inflow": lake.inflow and lake.inflow.model_copy(update={"forecast": None})})
            for name, lake in plant.reservoirs.items()
        }
        plant = plant.model_copy(update={"reservoirs": lakes})
    return case.model_copy(update={"market": market, "plant": plant})


def plant_inflow(case: Case, series: Series, days: Days) -> Floats:
    """(days,): what all reservoirs received, in m³/s. NaN beyond the record."""
    inflows = [lake.inflow for lake in case.require_plant().reservoirs.values() if lake.inflow]
    return np.asarray(np.sum([part.scale * daily_means(series[part.series], days) for part in inflows], axis=0))

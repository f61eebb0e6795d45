"""Past years of prices and inflows, laid on the stages of a lattice."""

from itertools import count

import numpy as np
import pandas as pd

from headrace.errors import InputError
from headrace.series.resample import period_means
from headrace.uncertainty.days import YEAR_DAYS, Series, first_day, named
from headrace.uncertainty.inputs import ForecastInputs
from headrace.uncertainty.lattice.stages import Lattice


def historical_years(case: ForecastInputs, series: Series, lattice: Lattice) -> dict[str, Lattice]:
    """A deterministic lattice for each past year in which the price and every inflow cover the horizon.

    Years come oldest first, named by their first day. Each is moved by whole weeks on the wall clock, so that weekdays
    and hours keep their places.
    """
    zone = case.market.timezone
    if case.market.price is None:
        raise InputError("Historical years need `market.price`. Name the series of realised prices there.")
    price = named(series, "market.price", case.market.price)
    inflows = {
        name: reservoir.inflow.scale * named(series, f"plant.reservoirs.{name}.inflow.series", reservoir.inflow.series)
        for name, reservoir in case.require_plant().reservoirs.items()
        if reservoir.inflow
    }
    records, hours = [price, *inflows.values()], np.concatenate([stage.step_hours for stage in lattice.stages])
    starts = pd.Timestamp(lattice.start) + pd.to_timedelta(np.round(3600 * (hours.cumsum() - hours)), unit="s")
    clock = pd.DatetimeIndex(starts).tz_convert(zone).tz_localize(None)
    oldest, years = max(first_day(record, zone) for record in records), {}
    for back in count(1):
        weeks = round(back * YEAR_DAYS / 7)
        if (clock[0] - pd.Timedelta(weeks=weeks - 1)).date() < oldest:
            break
        for shift in (weeks, weeks + 1, weeks - 1):  # A year that just misses an end of the record may move a week.
            then = clock - pd.Timedelta(weeks=shift)
            times = then.tz_localize(zone, ambiguous=np.ones(len(then), dtype=bool), nonexistent="shift_forward")
            values = np.array([period_means(record, times, 60 * hours, zone) for record in records])
            if not np.isnan(values).any():
                parts = np.split(values, np.cumsum([len(stage.step_hours) for stage in lattice.stages])[:-1], axis=1)
                data = ((part[0], dict(zip(inflows, part[1:], strict=True))) for part in parts)
                years[then[0].date().isoformat()] = lattice.certain(data)
                break
    if not years:
        raise InputError(
            f"The prices and inflows, which are all known from {oldest}, cover no past year for the lattice's "
            f"{hours.sum() / 24:.0f} days. Add older data, or shorten `lattice.horizon_days`."
        )
    return dict(reversed(years.items()))

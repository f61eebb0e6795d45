"""Reserve that is already sold, from its series to the periods of a bidding horizon."""

from collections.abc import Mapping
from datetime import date, timedelta

import numpy as np
import pandas as pd

from headrace.clock import format_time, period_starts
from headrace.errors import InputError
from headrace.market import Market, Spans
from headrace.series.resample import period_means

QUARTER = timedelta(minutes=15)


def with_sold_reserve(market: Market, series: Mapping[str, "pd.Series[float]"], day: date, days: int) -> Market:
    """The market with the series of `reserve_sold` read for `days` days from `day`.

    A series must cover the first day. Where it has no value later on, nothing is sold yet.
    """
    starts = period_starts(day, days, market.timezone, 15)
    needed = len(period_starts(day, 1, market.timezone, 15))
    spans: dict[str, Spans] = {}
    for key, name in market.reserve_sold.series.items():
        sold, said = period_means(series[name], starts, 15, market.timezone), f"market.reserve_sold.{key}"
        if len(missing := np.flatnonzero(np.isnan(sold[:needed]))):
            raise InputError(
                f"{said}: the series {name!r} has no value for {format_time(starts[missing[0]])}, on the delivery "
                "day. Give one for every period of that day, and 0 where nothing is sold."
            )
        if len(negative := np.flatnonzero(sold < 0)):
            raise InputError(
                f"{said}: the series {name!r} gives {sold[negative[0]]:g} MW for {format_time(starts[negative[0]])}. "
                "Give zero or more, for downward reserve too."
            )
        spans[key] = tuple((at, at + QUARTER, mw) for at, mw in zip(starts, sold.tolist(), strict=True) if mw > 0)
    return market.with_reserve(spans)

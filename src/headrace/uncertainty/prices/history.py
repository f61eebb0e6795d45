"""The realised prices that are known before a delivery day, by day and hour."""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from headrace.arrays import Floats
from headrace.errors import InputError
from headrace.uncertainty.days import Days, Series, first_day, named
from headrace.uncertainty.inputs import ForecastInputs

LEAST_DAYS = 14
SMALLEST_SCALE_EUR_MWH = 1.0
AUCTION_RANGE_EUR_MWH = (-500.0, 4000.0)
SPIKE_DAYS = 28
SPIKE_RANGES = 2.0
"""A spike lies further than so many times the range of 90% of the last weeks' prices outside that range."""


@dataclass(frozen=True)
class PriceHistory:
    days: Days
    """Whole days, up to the eve of the delivery day."""
    price_eur_mwh: Floats
    """(days, 24)."""

    @property
    def typical_eur_mwh(self) -> float:
        """The size of the last year's prices, which is above zero even where their mean is not."""
        return max(float(np.abs(self.price_eur_mwh[-365:]).mean()), SMALLEST_SCALE_EUR_MWH)

    @property
    def limits_eur_mwh(self) -> tuple[float, float]:
        """The auction's range, or a wider one that this market has shown."""
        low, high = AUCTION_RANGE_EUR_MWH
        return min(low, float(self.price_eur_mwh.min())), max(high, float(self.price_eur_mwh.max()))

    def without_spikes(self) -> "PriceHistory":
        """With spikes cut down, so that an hour cannot move a forecast. A level that lasts two days is no spike."""
        count = min(SPIKE_DAYS, self.days.count)
        windows = np.lib.stride_tricks.sliding_window_view(self.price_eur_mwh.ravel(), 24 * count)[::24]
        tail = round(0.05 * 24 * count)
        low, high = np.pad(np.sort(windows)[:, [tail, -1 - tail]], ((count - 1, 0), (0, 0)), mode="edge").T
        reach = SPIKE_RANGES * np.maximum(np.maximum(high - low, np.abs(high + low) / 8), SMALLEST_SCALE_EUR_MWH)
        return PriceHistory(self.days, np.clip(self.price_eur_mwh, (low - reach)[:, None], (high + reach)[:, None]))

    def last(self, count: int) -> "PriceHistory":
        count = min(count, self.days.count)
        days = replace(self.days, first=self.days.end - timedelta(count), count=count)
        return PriceHistory(days, self.price_eur_mwh[-count:])

    def ahead(self, count: int) -> Days:
        """So many days from the delivery day on."""
        return Days(self.days.end, count, self.days.timezone)


def price_history(case: ForecastInputs, series: Series, most_days: int) -> PriceHistory:
    """The latest unbroken run of whole days of `market.price`, at most so many."""
    day, zone, name = case.require_day(), case.market.timezone, case.market.price
    if name is None:
        raise InputError("The case file has no `market.price`. Name the series of realised day-ahead prices there.")
    prices = named(series, "market.price", name)
    count = min(max((day - first_day(prices, zone)).days, 1), most_days)
    days = Days(day - timedelta(count), count, zone)
    table = days.fold(days.means(prices))
    whole = count - 1 - int(np.flatnonzero(np.isnan(table).any(axis=1)).max(initial=-1))
    if whole < LEAST_DAYS:
        raise InputError(
            f"market.price: the series {name!r} has {whole} whole day(s) in a row up to {day - timedelta(1)}, and the "
            f"price models need {LEAST_DAYS}. Add prices, and run `headrace ingest` for this `delivery_day`."
        )
    return PriceHistory(days, table).last(whole)

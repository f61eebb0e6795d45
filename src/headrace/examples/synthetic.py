"""Made-up prices and river flows with the habits of real ones. None of it is measured."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.clock import period_starts


@dataclass(frozen=True)
class PriceArea:
    timezone: str
    mean_eur_mwh: float
    peak_share: float
    """How far the morning and evening peaks rise above the night, as a share of the day's level."""
    solar_eur_mwh: float
    """How far the sun lowers the noon price of an average summer day."""

    def table(self, first: date, last: date, rng: np.random.Generator) -> pd.DataFrame:
        """Hourly prices for a run of local days, both ends included."""
        days = (last - first).days + 1
        time = pd.DatetimeIndex(period_starts(first, days, self.timezone))
        clock = time.tz_convert(self.timezone).tz_localize(None)
        day = (clock - pd.Timestamp(first)).days.to_numpy()
        hour, weekday = clock.hour.to_numpy(), clock.day_of_week.to_numpy()
        winter = np.cos(2 * np.pi * (clock.day_of_year.to_numpy() - 15) / 365.25)
        drift = 0.16 * _wander(rng, days, half_life=90) + 0.09 * _wander(rng, days, half_life=2)
        level = self.mean_eur_mwh * np.exp(0.14 * winter + drift[day])
        peaks = _bell(hour, 8, 2.0) + _bell(hour, 18.5, 2.3) + 0.55 * _bell(hour, 13, 2.8) - 0.5
        peaks *= np.exp(0.3 * _wander(rng, days, half_life=1))[day] * np.where(weekday < 5, 1.0, 0.55)
        weekend = np.array([0.02, 0.04, 0.04, 0.03, 0.0, -0.05, -0.08])[weekday]
        sun = _bell(hour, 13.5, 2.4) * (1 - winter) / 2 * np.exp(0.5 * rng.standard_normal(days))[day]
        sun *= np.where(weekday < 5, 1.0, 1.6)
        noise = 0.04 * _wander(rng, len(time), half_life=3)
        price = level * (1 + self.peak_share * (peaks + 2 * weekend) + noise) - self.solar_eur_mwh * sun
        return pd.DataFrame({"time": time, "price_eur_mwh": price.round(2)})


@dataclass(frozen=True)
class River:
    mean_m3s: float
    melt_day: int
    """The day of the year on which the snow melts fastest."""
    melt_days: float
    """The standard deviation of the melt season."""
    melt_share: float
    """The melt's part of the year's water. The rest comes as rain, most of it in autumn."""

    def table(self, first: date, last: date, rng: np.random.Generator) -> pd.DataFrame:
        """Daily flows, both ends included."""
        days = pd.date_range(first, last)
        season = days.day_of_year.to_numpy()
        melt = _bell(season, self.melt_day, self.melt_days)
        rain = 1 + 0.5 * np.cos(2 * np.pi * (season - 285) / 365.25)
        flow = self.melt_share * melt / melt.mean() * np.exp(0.25 * _wander(rng, len(days), half_life=8))
        weather = 0.55 * _wander(rng, len(days), half_life=2.5) + 0.3 * _wander(rng, len(days), half_life=40)
        flow += (1 - self.melt_share) * rain * np.exp(weather)
        return pd.DataFrame({"date": days.date, "flow_m3s": (flow * self.mean_m3s / flow.mean()).round(3)})


def _bell(position: Floats, centre: float, width: float) -> Floats:
    return np.asarray(np.exp(-0.5 * ((position - centre) / width) ** 2))


def _wander(rng: np.random.Generator, steps: int, half_life: float) -> Floats:
    """An autoregressive path with a mean of 0 and a variance of 1."""
    memory, path = 0.5 ** (1 / half_life), rng.standard_normal(steps).tolist()
    for step in range(1, steps):
        path[step] = memory * path[step - 1] + (1 - memory**2) ** 0.5 * path[step]
    return np.array(path)

"""How the level of prices moves over months: its season, how far it strays, and for how long."""

from dataclasses import dataclass

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.uncertainty.days import YEAR_DAYS, trailing_mean
from headrace.uncertainty.prices.history import PriceHistory

HISTORY_DAYS = 6 * 365
LAGS_DAYS = (7, 14, 28, 56, 112, 182)
HALF_LIVES_DAYS = np.geomspace(14, 180, 24)
LARGEST_SPREAD = 0.7
SEASON_PRIOR_YEARS = 2.0
"""The fitted season is shrunk as if so many more years had shown none."""
LINEAR_BELOW = 0.25
"""The share of the typical price below which prices move by amounts, not by factors."""


@dataclass(frozen=True)
class PriceLevels:
    """A first-order autoregression around a season, in asinh of the price: its logarithm, except near zero."""

    spread: float = 0.25
    """The standard deviation in the long run."""
    half_life_days: float = 45.0
    harmonics: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)

    def season(self, ordinals: Ints) -> Floats:
        """(days,): the seasonal factor on the price."""
        return np.asarray(np.exp(_waves(ordinals) @ self.harmonics))

    def kept(self, days: Floats | Ints) -> Floats:
        """The share of a departure that is left after so many days."""
        return np.asarray(0.5 ** (days / self.half_life_days))


def fit_price_levels(history: PriceHistory) -> PriceLevels:
    """Fit to changes of the weekly mean, which a lasting shift of the market disturbs only once."""
    weekly = trailing_mean(history.price_eur_mwh.mean(axis=1), 7)[6:]
    level, ordinals = np.arcsinh(weekly / (LINEAR_BELOW * history.typical_eur_mwh)), history.days.ordinals[3:-3]
    waves, harmonics, years = _waves(ordinals), np.zeros(4), len(level) / YEAR_DAYS
    if years >= 1:
        fitted = np.linalg.lstsq(waves[28:] - waves[:-28], level[28:] - level[:-28])[0]
        harmonics = fitted * years / (years + SEASON_PRIOR_YEARS)
    level = (level - waves @ harmonics)[-3 * 365 :]
    lags = np.array([lag for lag in LAGS_DAYS if 3 * lag <= len(level)])
    if len(lags) < 3:
        return PriceLevels()
    moved = np.array([np.mean((level[lag:] - level[:-lag]) ** 2) for lag in lags])
    # An autoregression moves by 2 × spread² × (1 − kept) in the mean square. Match that at all lags, in logarithms.
    misfit = np.log(moved + 1e-12) - np.log(2 * (1 - 0.5 ** (lags / HALF_LIVES_DAYS[:, None])))
    best = misfit.var(axis=1).argmin()
    spread = min(float(np.exp(misfit[best].mean() / 2)), LARGEST_SPREAD)
    return PriceLevels(spread, float(HALF_LIVES_DAYS[best]), tuple(harmonics.tolist()))


def _waves(ordinals: Ints) -> Floats:
    angle = 2 * np.pi * ordinals / YEAR_DAYS
    return np.column_stack([np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle)])

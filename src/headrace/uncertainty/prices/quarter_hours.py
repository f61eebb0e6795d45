"""How the prices of quarter hours or half hours lie around their hour's mean."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.uncertainty.days import Days

HALF_LIFE_DAYS = 14
PRIOR_DAYS = 1.0
"""The mean pattern is shrunk as if so many more days had shown none."""


def offsets(table: Floats) -> Floats:
    """(..., slots): each period less its hour's mean."""
    hours = table.reshape(*table.shape[:-1], 24, -1)
    return np.asarray(hours - hours.mean(axis=-1, keepdims=True)).reshape(table.shape)


@dataclass(frozen=True)
class Quarters:
    """The offsets of recent days that were traded in periods shorter than an hour."""

    pattern: Floats
    """(slots,): what is expected."""
    surprises: Floats
    """(days, slots): those days less their mean."""
    weights: Floats
    """(days,), summing to 1."""

    def simulate(self, count: int, days: int, rng: np.random.Generator) -> Floats:
        """(count, days, slots): each hour takes the surprise of the same hour on some recent day."""
        if not len(self.weights):
            return np.zeros((count, days, len(self.pattern)))
        drawn = rng.choice(len(self.weights), size=(count, days, 24), p=self.weights)
        return self.surprises.reshape(len(self.weights), 24, -1)[drawn, np.arange(24)].reshape(count, days, -1)


def fit_quarters(prices: "pd.Series[float]", ahead: Days, past_days: int) -> Quarters:
    """Days with hourly prices are left out, so a history may change its resolution."""
    past = Days(ahead.first - timedelta(past_days), past_days, ahead.timezone, ahead.minutes)
    table = offsets(past.fold(past.means(prices)))
    # More hours must vary than the one that a clock change skips and the table fills in.
    traded = np.flatnonzero(((np.abs(table) > 1e-9).sum(axis=1) > 4) & ~np.isnan(table).any(axis=1))
    weights = 0.5 ** ((past_days - traded) / HALF_LIFE_DAYS)
    weights /= weights.sum() if len(traded) else 1.0
    mean = weights @ table[traded]
    return Quarters(mean * len(traded) / (len(traded) + PRIOR_DAYS), table[traded] - mean, weights)

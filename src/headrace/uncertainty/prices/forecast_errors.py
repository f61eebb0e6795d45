"""Simulated errors of a price forecast, as wide as its recent ones and growing with the lead time."""

from dataclasses import dataclass

import numpy as np

from headrace.arrays import Floats
from headrace.uncertainty.days import trailing_mean
from headrace.uncertainty.prices.arma import Arma, fit_arma
from headrace.uncertainty.scores import BAND

HALF_LIFE_DAYS = 14
"""Recent errors say more about tomorrow's than old ones."""
CALIBRATION_PATHS = 1000


@dataclass(frozen=True)
class Growth:
    """Each (lead days,): the size of errors as a multiple of the first lead day's. None falls with the lead."""

    level: Floats
    """Of the day's mean."""
    shape: Floats
    """Of the hours around that mean."""
    band: Floats
    """Of the range that holds 80% of the hours."""


def error_growth(errors: Floats) -> Growth:
    """From a forecast's past errors (lead days, past days, 24). Leads with too few of them grow like a random walk."""
    first = np.nan_to_num(np.abs(errors[0]).mean(axis=1))
    usual = trailing_mean(first, 56) + 0.05 * first.mean() + 1e-9
    sizes: list[Floats] = []
    for lead, past in enumerate(errors / usual[:, None]):
        known = past[~np.isnan(past[:, 0])]
        if lead and len(known) < 14:
            sizes.append(sizes[-1] * np.array([1 + 1 / lead, 1.0, 1 + 0.5 / lead]) ** 0.5)
        else:
            level = known.mean(axis=1, keepdims=True)
            sizes.append(np.array([np.abs(level).mean(), np.abs(known - level).mean(), _width(known)]) + 1e-9)
    return Growth(*np.maximum.accumulate(np.array(sizes) / sizes[0]).T)


@dataclass(frozen=True)
class ErrorModel:
    """ARMA paths for the errors one day ahead, of which each later day inherits a part from the day before."""

    arma: Arma
    growth: Growth
    level_scale: float
    """On the day's mean error, which a short ARMA memory would understate."""
    hour_scale: Floats
    """(24,)."""
    lead_scale: Floats
    """(lead days,)."""

    def simulate(self, count: int, rng: np.random.Generator) -> Floats:
        """(count, lead days, 24), in EUR/MWh."""
        paths = self.arma.simulate(count, len(self.lead_scale), rng)
        return _carried(_rebalanced(paths, self.level_scale) * self.hour_scale, self.growth) * self.lead_scale[:, None]


def fit_error_model(errors: Floats, growth: Growth, order: tuple[int, int], rng: np.random.Generator) -> ErrorModel:
    """Fit to the errors (days, 24) one day ahead, and scale trial paths step by step to what those errors show."""
    arma, weights = fit_arma(errors, order), 0.5 ** (np.arange(len(errors))[::-1] / HALF_LIFE_DAYS)
    paths = arma.simulate(CALIBRATION_PATHS, len(growth.band), rng)
    level_scale = float(np.clip(_level_share(errors) / _level_share(paths), 0.25, 4))
    paths = _rebalanced(paths, level_scale)
    hour_scale = _by_hour(errors) / _by_hour(paths)
    paths = _carried(paths * hour_scale, growth)
    wanted = _width(errors, np.broadcast_to(weights[:, None], errors.shape)) * growth.band
    lead_scale = wanted / np.array([_width(paths[:, lead]) + 1e-12 for lead in range(len(wanted))])
    return ErrorModel(arma, growth, level_scale, hour_scale, lead_scale)


def _rebalanced(paths: Floats, level_scale: float) -> Floats:
    return np.asarray(paths + (level_scale - 1) * paths.mean(axis=-1, keepdims=True))


def _carried(paths: Floats, growth: Growth) -> Floats:
    """Add to each day the share of the day before that makes its variance grow as measured."""
    level = paths.mean(axis=-1, keepdims=True)
    shape = paths - level
    for part, size in ((level, growth.level), (shape, growth.shape)):
        for lead in range(1, len(size)):
            part[:, lead] += min(np.sqrt(size[lead] ** 2 - 1) / size[lead - 1], 1.0) * part[:, lead - 1]
    return np.asarray(level + shape)


def _level_share(errors: Floats) -> float:
    level = errors.mean(axis=-1, keepdims=True)
    return float((np.abs(level - level.mean()).mean() + 1e-9) / (np.abs(errors - level).mean() + 1e-9))


def _by_hour(errors: Floats) -> Floats:
    """(24,): the mean absolute error, smoothed over neighbouring hours."""
    size = np.abs(errors - errors.mean()).reshape(-1, 24).mean(axis=0) + 1e-9
    return np.convolve(np.pad(size, 1, mode="edge"), [0.25, 0.5, 0.25], mode="valid")


def _width(errors: Floats, weights: Floats | None = None) -> float:
    low, high = np.quantile(errors, BAND, weights=weights, method="inverted_cdf")
    return float(high - low)

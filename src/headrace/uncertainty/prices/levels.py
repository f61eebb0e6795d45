"""How the level of prices moves over months: a season, a fast factor and a slow one (Schwartz and Smith 2000).

The half-lives are fixed. The season, today's factors and their spreads are fitted to the prices known on the day.
"""

from dataclasses import dataclass, replace

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.uncertainty.days import YEAR_DAYS, fading_mean, trailing_mean
from headrace.uncertainty.prices.history import SMALLEST_SCALE_EUR_MWH, PriceHistory

HISTORY_DAYS = 6 * 365
LEVEL_HALF_LIFE_DAYS = 10
"""Today's slow factor is the mean of past prices, whose weights halve in so many days."""
SPANS_DAYS = ((6, 7), (0, 28), (0, 91), (0, 182))
"""Past errors of the mean price from so many days ahead to so many set the spreads."""
WIDENING = 1.15
"""New errors are so much larger than those of the years that the season was fitted to."""
ERROR_HALF_LIFE_DAYS = 365
LARGEST_SPREADS = (1.8, 0.5)
"""Of the slow and the fast factor. The slow one reaches about half of its spread in a year."""
SEASON_PRIOR = np.array([0.15, 0.04, 0.0, 0.0])
"""The harmonics that a noisy history is drawn toward: prices 15% above the year's mean in mid-January."""
SEASON_PRIOR_SPREAD = np.array([0.1, 0.1, 0.02, 0.02])
LINEAR_BELOW = 0.25
"""The share of the usual price below which prices move by amounts, not by factors."""
_BAND, _BAND_DEVIATIONS = 0.8, 1.2816


@dataclass(frozen=True)
class PriceLevels:
    """Two autoregressions around a season, in asinh of the price: its logarithm, except near zero."""

    spread: float = 0.55
    """The slow factor's standard deviation in the long run."""
    half_life_days: float = 1460.0
    harmonics: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)
    fast_spread: float = 0.0
    fast_half_life_days: float = 10.0

    def season(self, ordinals: Ints) -> Floats:
        """(days,): the seasonal factor on the price."""
        return np.asarray(np.exp(_waves(ordinals) @ self.harmonics))

    def kept(self, days: Floats | Ints) -> Floats:
        """The share of the slow factor that is left after so many days."""
        return np.asarray(0.5 ** (days / self.half_life_days))

    @property
    def factors(self) -> tuple["PriceLevels", "PriceLevels"]:
        """The slow and the fast factor, each as a model of its own."""
        return PriceLevels(self.spread, self.half_life_days), PriceLevels(self.fast_spread, self.fast_half_life_days)

    def variance(self, lead_days: Floats | Ints) -> Floats:
        """Of both factors together, so many days ahead."""
        return np.asarray(sum(factor.spread**2 * (1 - factor.kept(2 * lead_days)) for factor in self.factors))


UNFITTED = PriceLevels(fast_spread=0.15)
"""For a history of under three months."""


def expected_levels(history: PriceHistory, model: PriceLevels, ordinals: Ints, first_week_eur_mwh: float) -> Floats:
    """(days,): the weekly mean price around each day ahead.

    From the forecast of the first week it falls back within weeks to the level of the last weeks. That level stays, but
    for a drift over years toward the median of the history.
    """
    plain, season = _without_season(history, model), model.season(ordinals)
    level, scale = fading_mean(plain, LEVEL_HALF_LIFE_DAYS)[-1], _scales(history)[-1]
    after = np.maximum(np.arange(len(ordinals)) - 3.0, 0)
    now, usual = np.arcsinh(np.array([level, np.median(plain)]) / scale)
    slow = scale * np.sinh(usual + (now - usual) * model.kept(after))
    return np.asarray(season * (slow + (first_week_eur_mwh / season[:7].mean() - level) * model.factors[1].kept(after)))


def fit_price_levels(history: PriceHistory) -> PriceLevels:
    """The season from changes over four weeks, and the spreads from the errors that the slow level made in the past."""
    spans = [(first, end) for first, end in SPANS_DAYS if 3 * end <= history.days.count]
    if len(spans) < 2:
        return UNFITTED
    model = replace(UNFITTED, harmonics=_harmonics(history))
    plain, scale = _without_season(history, model), _scales(history)
    level, rows = fading_mean(plain, LEVEL_HALF_LIFE_DAYS), []
    for first, end in spans:
        came = trailing_mean(plain, end - first)[end:]
        error = np.arcsinh(came / scale[:-end]) - np.arcsinh(level[:-end] / scale[:-end])
        weights = 0.5 ** (np.arange(len(error))[::-1] / ERROR_HALF_LIFE_DAYS)
        width = WIDENING * np.quantile(np.abs(error), _BAND, weights=weights, method="inverted_cdf") / _BAND_DEVIATIONS
        # Each span's misfit counts as a share of its own variance.
        rows.append([_variance_of_mean(factor, first, end) / (width**2 + 1e-12) for factor in model.factors])
    shares = np.array(rows)
    squares = np.linalg.lstsq(shares, np.ones(len(spans)))[0]
    if squares.min() < 0:
        squares = (squares > 0) * shares.sum(axis=0) / (shares**2).sum(axis=0)
    slow, fast = np.minimum(np.sqrt(squares), LARGEST_SPREADS).round(4).tolist()
    return replace(model, spread=slow, fast_spread=fast)


def _variance_of_mean(factor: PriceLevels, first: int, end: int) -> float:
    """Of a factor's mean over the days ahead from `first` to before `end`, if its spread is 1."""
    days = np.arange(first, end) + 1
    return float(np.mean(factor.kept(np.abs(days - days[:, None])) - factor.kept(days + days[:, None])))


def _scales(history: PriceHistory) -> Floats:
    """(days,): the price below which it moved by amounts, as seen on each day."""
    size = fading_mean(np.abs(history.price_eur_mwh).mean(axis=1), LEVEL_HALF_LIFE_DAYS)
    return np.maximum(LINEAR_BELOW * size, SMALLEST_SCALE_EUR_MWH)


def _without_season(history: PriceHistory, model: PriceLevels) -> Floats:
    """(days,): the daily mean price without its season and its weekday's usual departure."""
    daily, weekdays, scale = history.price_eur_mwh.mean(axis=1), history.days.weekdays, _scales(history)
    off = ((daily - trailing_mean(daily, 7)) / scale)[-365:]
    usual = np.bincount(weekdays[-365:], off - off.mean(), 7) / np.maximum(np.bincount(weekdays[-365:], minlength=7), 1)
    return np.asarray((daily - usual[weekdays] * scale) / model.season(history.days.ordinals))


def _harmonics(history: PriceHistory) -> tuple[float, ...]:
    """A Huber regression of changes, which a lasting shift of the market disturbs only once, drawn toward the prior.

    The wilder and shorter the history, the less it says about the season.
    """
    weekly = trailing_mean(history.price_eur_mwh.mean(axis=1), 7)[6:]
    level, waves = np.arcsinh(weekly / (LINEAR_BELOW * history.typical_eur_mwh)), _waves(history.days.ordinals[3:-3])
    rows, change = waves[28:] - waves[:-28], level[28:] - level[:-28]
    fitted = np.zeros(4)
    for _ in range(4):
        miss = np.abs(change - rows @ fitted) + 1e-9
        weighted = rows.T * np.minimum(1.5 * np.median(miss) / miss, 1.0)
        noise = (np.quantile(miss, _BAND) / _BAND_DEVIATIONS) ** 2
        ridge = np.diag(28 * noise / SEASON_PRIOR_SPREAD**2)  # The changes overlap, so 28 of them count as one.
        fitted = np.linalg.solve(weighted @ rows + ridge, weighted @ change + ridge @ SEASON_PRIOR)
    return tuple(fitted.round(6).tolist())


def _waves(ordinals: Ints) -> Floats:
    angle = 2 * np.pi * (ordinals + 14) / YEAR_DAYS  # Zero on the first of January, in this century.
    return np.column_stack([np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle)])

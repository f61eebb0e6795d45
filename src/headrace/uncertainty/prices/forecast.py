"""The built-in price forecast for the next days, and its errors on past days.

Each lead day has one linear regression, pooled over the hours, on a weekly profile and on how the last hour, day, week
and month departed from it. It has so few coefficients that its errors on a year of fitted days stand for fresh ones.
"""

from dataclasses import dataclass, replace

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.uncertainty.days import trailing_mean
from headrace.uncertainty.prices.history import PriceHistory

FITTED_DAYS = 392
WARM_UP_DAYS = 7
PROFILE_HALF_LIFE_DAYS = 21
HUBER = 2.0
"""Errors beyond so many times the usual one count less, so that a spike does not bend the coefficients."""
PRIOR = np.array([0.8, 0.6, 0.4, 0.2, 0.0, 0.2, 0.2, 0.0, 0.0])
"""The coefficients of `_features` that a short history is drawn toward."""
PRIOR_DAYS = 5


@dataclass(frozen=True)
class Forecast:
    price_eur_mwh: Floats
    """(lead days, 24), from the delivery day on."""
    errors_eur_mwh: Floats
    """(lead days, past days, 24): each past day's price less its forecast at that lead. NaN where it had none."""


def builtin_forecast(history: PriceHistory, lead_days: int) -> Forecast:
    history = history.last(FITTED_DAYS)
    price, count = history.price_eur_mwh, history.days.count
    weekdays = replace(history.days, count=count + lead_days).weekdays
    week = trailing_mean(price.mean(axis=1), 7)
    profiles = _profiles(price - week[:, None], weekdays)
    departures = _departures(price, week, profiles, weekdays)
    change = np.abs(np.diff(price, axis=0, prepend=price[1:2])).mean(axis=1)
    usual = trailing_mean(change, 28) + 1e-3 * history.typical_eur_mwh

    fortnights = np.lib.stride_tricks.sliding_window_view(np.pad(price.mean(axis=1), (13, 0), mode="edge"), 14)
    lowest, highest = fortnights.min(axis=1, keepdims=True), fortnights.max(axis=1, keepdims=True)

    ahead, errors = np.empty((lead_days, 24)), np.full((lead_days, count, 24), np.nan)
    for lead in range(1, lead_days + 1):
        features = _features(profiles[np.arange(count), weekdays[lead : lead + count]], departures)
        origins = np.arange(WARM_UP_DAYS - 1, count - lead)
        target, scale = price[origins + lead] - week[origins, None], usual[origins + lead, None]
        coefficients = _fit(features[origins] / scale[..., None], target / scale)
        expected = week[:, None] + (features * coefficients).sum(axis=-1)
        # After a jump, the regression would carry it on to levels that the last two weeks have not seen.
        level = expected.mean(axis=1, keepdims=True)
        expected += np.clip(level, lowest, highest) - level
        ahead[lead - 1], errors[lead - 1, origins + lead] = expected[-1], price[origins + lead] - expected[origins]
    return Forecast(ahead, errors)


def _profiles(relative: Floats, weekdays: Ints) -> Floats:
    """(days, 7, 24): each weekday's prices less its week's mean, averaged over the weeks known on each day."""
    total, weight, profiles = np.zeros((7, 24)), np.full((7, 1), 1e-12), np.empty((len(relative), 7, 24))
    fading = 0.5 ** (1 / PROFILE_HALF_LIFE_DAYS)
    for day, prices in enumerate(relative):
        total, weight = fading * total, fading * weight
        total[weekdays[day]] += prices
        weight[weekdays[day]] += 1
        profiles[day] = total / weight
    return profiles


def _departures(price: Floats, week: Floats, profiles: Floats, weekdays: Ints) -> Floats:
    """(days, 24, 7): the features that do not depend on the day that is forecast."""
    days = np.arange(len(price))
    off = price - week[:, None] - profiles[days, weekdays[days]]
    level = off.mean(axis=1, keepdims=True)
    shape, last_hour = off - level, off[:, -1:] - level
    recent_shape = trailing_mean(price - price.mean(axis=1, keepdims=True), 7)
    mean_profile = profiles.mean(axis=1)
    columns = (
        level,
        last_hour,
        trailing_mean(price.mean(axis=1, keepdims=True), 28) - week[:, None],
        shape,
        recent_shape - (mean_profile - mean_profile.mean(axis=1, keepdims=True)),
        last_hour * np.exp(-np.arange(24) / 4),
        level * np.exp(-np.arange(24) / 4),
    )
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def _features(profile: Floats, departures: Floats) -> Floats:
    """(days, 24, 9): the profile's shape and level for the day that is forecast, then the departures."""
    level = np.broadcast_to(profile.mean(axis=1, keepdims=True), profile.shape)
    return np.concatenate([np.stack([profile - level, level], axis=-1), departures], axis=-1)


def _fit(features: Floats, target: Floats) -> Floats:
    """Huber regression by reweighted least squares, with a ridge toward `PRIOR`."""
    rows, wanted, coefficients = features.reshape(-1, len(PRIOR)), target.ravel(), PRIOR
    ridge = PRIOR_DAYS * 24 * np.eye(len(PRIOR))
    for _ in range(3):
        weighted = rows.T * (HUBER / np.maximum(np.abs(wanted - rows @ coefficients), HUBER))
        coefficients = np.linalg.solve(weighted @ rows + ridge, weighted @ wanted + ridge @ PRIOR)
    return coefficients

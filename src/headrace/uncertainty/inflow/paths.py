"""Inflow scenarios from what followed like days on record."""

import numpy as np

from headrace.arrays import Floats
from headrace.uncertainty.inflow.rivers import UNMEASURED_DAYS, Rivers

SEASON_WIDTH_DAYS = 20
NEAREST_SHARE = 1 / 3
LEAST_ANALOGUES = 30
SMALLEST_WETNESS = 0.05


def inflow_factors(rivers: Rivers) -> Floats:
    """(analogues, days ahead, rivers): what came as a multiple of what was expected, with a mean of 1.

    The analogues are the days of this season that were most nearly as wet as today. All rivers take the same days, so
    they rise and fall together as they did then.
    """
    leads = 1 + UNMEASURED_DAYS + np.arange(rivers.ahead.count)
    origins = rivers.like_days(rivers.days.ordinals[-1], SEASON_WIDTH_DAYS, int(leads[-1]))
    if not len(origins):
        return np.ones((1, len(leads), len(rivers.names)))
    wetness = np.log(np.maximum(rivers.wetness, SMALLEST_WETNESS))
    nearest = np.abs(wetness[origins] - wetness[-1]).sum(axis=1).argsort(kind="stable")
    origins = origins[nearest[: max(round(NEAREST_SHARE * len(origins)), LEAST_ANALOGUES)]]
    expected = np.stack([rivers.expected_wetness(lead, origins)[0] for lead in leads.tolist()], axis=1)
    factors = rivers.wetness[origins[:, None] + leads] / np.maximum(expected, SMALLEST_WETNESS)
    mean = factors.mean(axis=0)
    return np.asarray(np.divide(factors, mean, out=np.ones_like(factors), where=mean > 0))

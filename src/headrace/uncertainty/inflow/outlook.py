"""The flows expected over the year from today's, and how far such outlooks missed in the record."""

from dataclasses import dataclass

import numpy as np

from headrace.arrays import Floats
from headrace.uncertainty.days import YEAR_DAYS, trailing_mean
from headrace.uncertainty.inflow.rivers import UNMEASURED_DAYS, Rivers

SEASON_WIDTH_DAYS = 25
MOST_ORIGINS = 1200
MEMORY_DAYS = 180
"""Today's wetness says nothing beyond so many days."""
PRIOR_YEARS = 5.0
"""What the record says of a lead of a month is shrunk as if so many more years had shown nothing."""


@dataclass(frozen=True)
class Outlook:
    flow_m3s: Floats
    """(days ahead, rivers): what is expected."""
    left: Floats
    """(days ahead, rivers): the share of the seasonal spread that is left."""
    misses_m3s: Floats
    """(like days, days ahead, rivers): what came less what was expected, over as many days as the record can tell."""


def year_outlook(rivers: Rivers) -> Outlook:
    """For each lead, a regression in today's season on the departures of the last day, week, month and quarter."""
    days = min(rivers.ahead.count, 365, max(rivers.days.count // 3, 1))
    leads = 1 + UNMEASURED_DAYS + np.arange(days)
    origins = rivers.like_days(rivers.days.ordinals[-1], SEASON_WIDTH_DAYS, int(leads[-1]))
    origins = origins[:: -(-len(origins) // MOST_ORIGINS)]
    years = rivers.days.count / YEAR_DAYS
    trust = years / (years + PRIOR_YEARS * leads / 30) * np.clip(2 * (1 - leads / MEMORY_DAYS), 0, 1)
    flow, left = rivers.normal_ahead_m3s.copy(), np.ones_like(rivers.normal_ahead_m3s)
    misses = np.empty((len(origins), days, len(rivers.names)))
    for river, floor in enumerate(rivers.floor_m3s):
        size = rivers.normal_m3s[:, river] + floor
        excess = rivers.flow_m3s[:, river] - rivers.normal_m3s[:, river]
        known = np.column_stack([trailing_mean(excess, n) / trailing_mean(size, n) for n in (1, 7, 30, 90)])
        rows, came = known[origins], (excess / size)[origins[:, None] + leads]
        # The ridge keeps a season in which the river never moves from claiming anything.
        weights = trust * np.linalg.solve(rows.T @ rows + (5 + 0.01 * len(rows)) * 0.1 * np.eye(4), rows.T @ came)
        today = np.clip(known[-1], 1.5 * np.minimum(rows.min(axis=0), 0), 1.5 * np.maximum(rows.max(axis=0), 0))
        size_ahead, missed = rivers.normal_ahead_m3s[:days, river] + floor, came - rows @ weights
        flow[:days, river] = np.maximum(flow[:days, river] + size_ahead * (today @ weights), 0.1 * flow[:days, river])
        left[:days, river] = np.minimum(missed.std(axis=0) / (came.std(axis=0) + 1e-12), 1.0)
        misses[:, :, river] = missed * size_ahead
    return Outlook(flow, left, misses)

"""Inflow scenarios for the next days, from what followed like days on record or from the user's ensemble."""

import numpy as np

from headrace.arrays import Floats
from headrace.uncertainty.days import YEAR_DAYS, Days, Series, trailing_mean
from headrace.uncertainty.inflow.rivers import UNMEASURED_DAYS, Rivers

SEASON_WIDTH_DAYS = 20
WIDENING = 2.6
"""Like days come in spells, so new days miss by more than they did: by this over the root of their count."""
AGE_YEARS = 30
"""A day so old is as unlike today as one whose wetness is a standard deviation away."""
NEAREST_SHARE = 0.2
LEAST_ANALOGUES = 60
LINEAR_BELOW = 0.005
"""The share of a river's mean flow below which it moves by amounts, not by factors."""


def inflow_paths(rivers: Rivers, series: Series, periods: Days) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Per reservoir, the expected inflow (periods,) and equally likely factors on it (paths, periods) of mean 1."""
    flows = analogue_flows(rivers)
    means, members = rivers.reservoir_means(series, flows.mean(axis=0), periods), rivers.members(series, periods)
    most = max((len(part) for part in members.values()), default=1)
    count, factors = most * -(-len(flows) // most), {}
    for name in means:
        paths = flows[np.arange(count) % len(flows)][:, periods.day, rivers.river_of(name)]
        if name in members:
            given = members[name][np.arange(count) % len(members[name])]
            paths = np.where(np.isnan(given), paths, given)
        mean = paths.mean(axis=0)
        factors[name] = np.divide(paths, mean, out=np.ones_like(paths), where=mean > 0)
    return means, factors


def analogue_flows(rivers: Rivers) -> Floats:
    """(analogues, days ahead, rivers), in m³/s.

    A regression of the flow's logarithm in this season gives the centre. Around it lie that regression's misses after
    the days most like today, in wetness and in rise or fall. All rivers take the same days, so they move together as
    they did then.
    """
    leads = 1 + UNMEASURED_DAYS + np.arange(rivers.ahead.count)
    origins = rivers.like_days(rivers.days.ordinals[-1], SEASON_WIDTH_DAYS, int(leads[-1]))
    if len(origins) < 2:
        return rivers.normal_ahead_m3s[None]
    floor = LINEAR_BELOW * rivers.normal_m3s.mean(axis=0) + 1e-9
    wetness = np.log((rivers.flow_m3s + floor) / (rivers.normal_m3s + floor))
    known = np.stack([wetness, np.diff(wetness, axis=0, prepend=wetness[:1]), trailing_mean(wetness, 14)], axis=-1)
    apart = ((known[origins] - known[-1]) / (known[origins].std(axis=0) + 1e-3))[:, :, :2]
    count = max(round(NEAREST_SHARE * len(origins)), LEAST_ANALOGUES)
    age = (rivers.days.count - origins) / (AGE_YEARS * YEAR_DAYS)
    nearest = ((apart**2).sum(axis=2).mean(axis=1) + age**2).round(9).argsort(kind="stable")[:count]
    paths = []
    for river in range(len(rivers.names)):
        rows, came = known[origins, river], wetness[origins[:, None] + leads, river]
        centred = rows - rows.mean(axis=0)
        weights = np.linalg.solve(centred.T @ centred + 0.1 * np.eye(3), centred.T @ came)
        moved = came[nearest] + (known[-1, river] - rows[nearest]) @ weights
        # Widening invents no larger flood, and leaves the mean alone.
        wide = np.exp(
            np.minimum(
                moved + WIDENING / np.sqrt(max(len(moved), LEAST_ANALOGUES)) * (moved - moved.mean(axis=0)),
                moved.max(axis=0),
            )
        )
        paths.append(wide * np.exp(moved).mean(axis=0) / wide.mean(axis=0))
    flows = np.stack(paths, axis=-1) * (rivers.normal_ahead_m3s + floor) - floor
    return np.asarray(np.clip(flows, 0.0, 1.5 * rivers.flow_m3s.max(axis=0)))

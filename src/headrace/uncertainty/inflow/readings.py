"""Gauge readings that are probably wrong."""

from datetime import timedelta

import numpy as np

from headrace.arrays import Floats
from headrace.uncertainty.days import Days, season_distance

LONE_FACTOR = 8
"""A flood has shoulders. A day so many times both of its neighbours has none."""
JUMP_FACTOR = 4
SEASON_WIDTH_DAYS = 20


def screened(name: str, flow_m3s: Floats, days: Days) -> tuple[Floats, list[str]]:
    """Daily flows (days,) in which no single reading can move the year, and a warning for each kind of doubt.

    A lone peak far above all floods is replaced by its neighbours. The last reading has only one neighbour, so after a
    jump it is named, and kept within what the season has shown.
    """
    flow, warnings = flow_m3s.copy(), []
    around = np.fmax(np.r_[flow[1], flow[:-1]], np.r_[flow[1:], flow[-2]])
    lone = flow > LONE_FACTOR * around
    flood = np.nanquantile(flow[~lone], 0.999)
    if len(wrong := np.flatnonzero(lone & (flow > 2 * flood) & (flood > 0))):
        shown = ", ".join(f"{flow[day]:g} m³/s on {days.first + timedelta(day)}" for day in wrong[-3:].tolist())
        warnings.append(
            f"The inflow series {name!r} has {len(wrong)} lone reading(s) far above its floods: {shown}. The days "
            "around them stand in. Correct them."
        )
        flow[wrong] = around[wrong]
    before, last = flow[-2:]
    if max(before, last) > JUMP_FACTOR * min(before, last) and abs(last - before) > 0.1 * np.nanmean(flow):
        season = flow[:-1][season_distance(days.ordinals[:-1], days.ordinals[-1]) <= SEASON_WIDTH_DAYS]
        flow[-1] = np.clip(last, *np.nanquantile(np.r_[season, [before]], [0.005, 0.995]))
        flow[-1] = np.clip(flow[-1], min(before, last), max(before, last))
        limited = f" It counts as {flow[-1]:.4g}, which the season has shown." if flow[-1] != last else ""
        warnings.append(
            f"The inflow series {name!r} jumps from {before:g} to {last:g} m³/s on {days.end - timedelta(1)}.{limited} "
            "Check that gauge reading."
        )
    return flow, warnings

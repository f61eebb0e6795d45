"""The inflow outcomes of the lattice's stages, and the memory that makes dry spells last."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.uncertainty.days import Series, trailing_mean
from headrace.uncertainty.inflow.rivers import MEMORY_DAYS, Rivers
from headrace.uncertainty.lattice.stages import Memory

SEASON_WIDTH_DAYS = 10
START_WETNESS = (0.1, 4.0)


@dataclass(frozen=True)
class StageInflows:
    """Equally likely outcomes, from dry to wet."""

    inflow_m3s: dict[str, Floats] = field(default_factory=dict)
    """(outcomes,) per reservoir."""
    shock: dict[str, Floats] = field(default_factory=dict)
    persistence: dict[str, float] = field(default_factory=dict)


def inflow_outcomes(
    rivers: Rivers, series: Series, edges: Ints, outcomes: int, *, remember: bool
) -> tuple[list[StageInflows], dict[str, Memory]]:
    """The outcomes of the stages between `edges`, in days from the delivery day, and their memories if wanted."""
    flow, left = rivers.outlook()
    means = rivers.reservoir_means(series, flow, rivers.ahead)
    stage_days = min(int(edges[1]), rivers.days.count // 2)
    wetness = trailing_mean(rivers.wetness, stage_days)[stage_days - 1 :]
    persistence = _persistence(rivers, stage_days) if remember else np.zeros(len(rivers.names))
    expected = start = np.clip(wetness[-1], *START_WETNESS).round(4)
    hours, stages = np.searchsorted(rivers.ahead.day, edges), []
    for index, (first, end) in enumerate(pairwise(edges)):
        like = wetness[rivers.like_days(rivers.ahead.ordinals[first], SEASON_WIDTH_DAYS, stage_days - 1)]
        shares = _classes(like, rivers.scales * rivers.normal_ahead_m3s[first:end].mean(axis=0), outcomes)
        # Memory carries part of the seasonal variance in, so the shocks supply only the rest.
        narrowing = np.sqrt((1 - persistence**2) / (1 + persistence**2 * shares.var(axis=0)))
        shock = 1 + (shares - 1) * (narrowing if remember else left[first:end].mean(axis=0))
        expected = 1 + persistence * (expected - 1)
        inflows = {
            name: _rounded(mean[hours[index] : hours[index + 1]].mean() * (shock / expected)[:, rivers.river_of(name)])
            for name, mean in means.items()
        }
        remembered = rivers.names if remember else ()
        shocks = dict(zip(remembered, shock.T.round(6), strict=False))
        stages.append(StageInflows(inflows, shocks, dict(zip(remembered, persistence.tolist(), strict=False))))
    memory = {
        name: Memory(tuple(r for r, inflow in rivers.inflows.items() if inflow.series == name), float(wet))
        for name, wet in zip(rivers.names, start, strict=True)
    }
    return stages, memory if remember else {}


def _classes(wetness: Floats, weights: Floats, count: int) -> Floats:
    """(count, rivers): the means of equal classes of (samples, rivers), by total flow, scaled to a mean of 1."""
    mean = wetness.mean(axis=0)
    wetness = np.divide(wetness, mean, out=np.ones_like(wetness), where=mean > 0)
    ordered = wetness[(wetness * weights).sum(axis=1).argsort(kind="stable")]
    total, places = np.vstack([np.zeros(len(weights)), ordered.cumsum(axis=0)]), np.arange(len(ordered) + 1)
    limits = np.column_stack([np.interp(np.linspace(0, len(ordered), count + 1), places, part) for part in total.T])
    return np.asarray(np.maximum(np.diff(limits, axis=0) * count / len(ordered), 0.0))


def _persistence(rivers: Rivers, stage_days: int) -> Floats:
    """(rivers,): the coefficient whose autocorrelations over a season add up to the record's.

    A fit to neighbouring stages alone would follow the quick fall of floods and miss the slow dry spells.
    """
    excess = trailing_mean((rivers.wetness - 1) * rivers.normal_m3s, stage_days)[stage_days - 1 :]
    excess -= excess.mean(axis=0)
    lags = np.arange(1, max(min(MEMORY_DAYS, len(excess) // 4) // stage_days, 1) + 1)
    covariance = sum((excess[lag:] * excess[:-lag]).mean(axis=0) for lag in (lags * stage_days).tolist())
    candidates = np.linspace(0, 0.99, 100)
    totals = (candidates[:, None] ** lags).sum(axis=1)
    return np.asarray(np.interp(covariance / (excess.var(axis=0) + 1e-12), totals, candidates).round(4))


def _rounded(flow_m3s: Floats) -> Floats:
    """To six digits of the largest, which keeps the file small."""
    return flow_m3s.round(5 - int(np.floor(np.log10(max(flow_m3s.max(), 1e-6)))))

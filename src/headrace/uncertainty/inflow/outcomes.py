"""The inflow outcomes of the lattice's stages, and the memory that makes dry spells last."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.uncertainty.days import YEAR_DAYS, Series, trailing_mean
from headrace.uncertainty.inflow.memory import Flows, fit_wetness, pushes
from headrace.uncertainty.inflow.outlook import year_outlook
from headrace.uncertainty.inflow.rivers import Rivers
from headrace.uncertainty.lattice.stages import Memory

SEASON_WIDTH_DAYS = 10
WIDENING = (1.25, 1.05)
"""Totals of up to a season, and of a year, miss by so much more on new years than on the record."""
SEASON_STEP_DAYS = 3
"""Stages that begin closer together share their seasonal spread."""
TOTAL_DAYS = (28, 91, 364)
"""The memory is fitted to the spread of the total inflow over so many days."""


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
    outlook, days = year_outlook(rivers), np.diff(edges)
    means, hours = (
        rivers.reservoir_means(series, outlook.flow_m3s, rivers.ahead),
        np.searchsorted(rivers.ahead.day, edges),
    )
    by_stage = {name: np.add.reduceat(mean, hours[:-1]) / np.diff(hours) for name, mean in means.items()}
    flow = np.add.reduceat(outlook.flow_m3s, edges[:-1]) / days[:, None]
    noise = (_seasonal_shares(rivers, edges, outcomes) - 1) * (
        np.add.reduceat(outlook.left, edges[:-1]) / days[:, None]
    )[:, None]
    years = max(rivers.days.count / YEAR_DAYS, 3.0)
    # The seasonal mean was fitted to the same years, and so misses them by less than it will miss the next.
    spreads = (outlook.misses_m3s.cumsum(axis=1) ** 2).mean(axis=0) * (years + 1) / (years - 1)
    spreads *= np.interp(np.arange(len(spreads)), (91, 364), WIDENING)[:, None] ** 2
    if len(spreads) >= TOTAL_DAYS[-1]:
        # No later stage can take back variance, so a widened melt season would widen the year too.
        spreads = np.minimum(spreads, spreads[TOTAL_DAYS[-1] - 1])
    targets = [_targets(edges, spread) for spread in spreads.T]

    for name, members in reversed(rivers.members(series, rivers.ahead).items()):
        river, given = rivers.river_of(name), np.add.reduceat(members, hours[:-1], axis=1) / np.diff(hours)
        for stage in np.flatnonzero(~np.isnan(given[0])):
            flow[stage, river] = given[:, stage].mean()
            noise[stage, :, river] = _classes(given[:, [stage]], np.ones(1), outcomes)[:, 0] - 1
        if covered := int(np.isnan(np.r_[given[0], np.nan]).argmax()):
            totals = (given[:, :covered] * days[:covered]).cumsum(axis=1).var(axis=0)
            near = _targets(edges, np.repeat(totals, days[:covered]))
            targets[river] = near | {count: spread for count, spread in targets[river].items() if count > 1.5 * covered}

    passed, persistence = np.zeros_like(noise), np.zeros_like(flow)
    for river in range(len(rivers.names) if remember else 0):
        # A shower on a dry bed is many times the season's flow, and says little about the months to come.
        own, mean = noise[:, :, river], flow[:, river]
        push = pushes(own) * (mean / (mean + rivers.floor_m3s[river]))[:, None]
        flows = Flows(mean * days, own.var(axis=1), push.var(axis=1), (own * push).mean(axis=1), days)
        wetness = fit_wetness(flows, targets[river])
        noise[:, :, river] *= wetness.noise
        passed[:, :, river] = wetness.shares[:, None] * push
        persistence[:, river] = 0.5 ** (days / wetness.half_life_days)
    remembered = rivers.names if remember else ()
    stages = [
        StageInflows(
            {
                name: _rounded(mean[stage] * (1 + noise[stage, :, rivers.river_of(name)]))
                for name, mean in by_stage.items()
            },
            dict(zip(remembered, (1 + passed[stage]).T.round(6), strict=False)),
            dict(zip(remembered, persistence[stage].round(5).tolist(), strict=False)),
        )
        for stage in range(len(days))
    ]
    fed = {name: tuple(r for r, inflow in rivers.inflows.items() if inflow.series == name) for name in remembered}
    return stages, {name: Memory(reservoirs) for name, reservoirs in fed.items()}


def _seasonal_shares(rivers: Rivers, edges: Ints, outcomes: int) -> Floats:
    """(stages, outcomes, rivers): the record's flows at each stage's time of year, as shares of their mean."""
    stage_days = min(int(edges[1]), rivers.days.count // 2)
    flow, normal = (trailing_mean(part, stage_days)[stage_days - 1 :] for part in (rivers.flow_m3s, rivers.normal_m3s))
    wetness = np.divide(np.maximum(flow, 0), normal, out=np.ones_like(flow), where=normal > 1e-9)
    shares, made_for = list[Floats](), -SEASON_STEP_DAYS
    for first, end in pairwise(edges):
        if first - made_for < SEASON_STEP_DAYS:
            shares.append(shares[-1])
            continue
        made_for = first
        like = wetness[rivers.like_days(rivers.ahead.ordinals[first], SEASON_WIDTH_DAYS, stage_days - 1)]
        shares.append(_classes(like, rivers.scales * rivers.normal_ahead_m3s[first:end].mean(axis=0), outcomes))
    return np.array(shares)


def _targets(edges: Ints, variances: Floats) -> dict[int, float]:
    """By a count of stages, the variance of their total. `variances` (days,) has it for the total up to each day."""
    reach = int(np.searchsorted(edges, len(variances), side="right")) - 1
    counts = {min(max(int(np.abs(edges - days).argmin()), 1), reach) for days in TOTAL_DAYS} - {0}
    return {count: float(variances[edges[count] - 1]) for count in sorted(counts) if variances[edges[count] - 1] > 0}


def _classes(wetness: Floats, weights: Floats, count: int) -> Floats:
    """(count, rivers): the means of equal classes of (samples, rivers), by total flow, scaled to a mean of 1."""
    mean = wetness.mean(axis=0)
    wetness = np.divide(wetness, mean, out=np.ones_like(wetness), where=mean > 0)
    ordered = wetness[(wetness * weights).sum(axis=1).round(9).argsort(kind="stable")]
    total, places = np.vstack([np.zeros(len(weights)), ordered.cumsum(axis=0)]), np.arange(len(ordered) + 1)
    limits = np.column_stack([np.interp(np.linspace(0, len(ordered), count + 1), places, part) for part in total.T])
    return np.asarray(np.maximum(np.diff(limits, axis=0) * count / len(ordered), 0.0))


def _rounded(flow_m3s: Floats) -> Floats:
    """To six digits of the largest, which keeps the file small."""
    return flow_m3s.round(5 - int(np.floor(np.log10(max(flow_m3s.max(), 1e-6)))))

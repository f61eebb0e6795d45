"""Scenario reduction by fast forward selection (Heitsch and Römisch 2003)."""

from dataclasses import dataclass

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.errors import InputError
from headrace.uncertainty.scenarios.table import Scenarios
from headrace.uncertainty.settings import INFLOW_WEIGHT

MOST_DISTANCES = 50_000_000
LATER_WEIGHT = 0.25
"""A price after the delivery day counts this much, since it reaches the bids only through the value of water."""
_ROWS_AT_ONCE = 128
_TIE = 1e-10


@dataclass(frozen=True)
class Reduction:
    kept: Ints
    """In the order in which they were chosen."""
    probability: Floats
    """Each one's own, and that of the dropped points nearest to it."""
    distance: float
    """The mean distance from a point to the nearest that is kept: the Kantorovich distance between the two sets."""
    first_distance: float
    """The same with only one point kept."""
    nearest: Ints
    """(points,): the kept point that stands for each."""


def forward_selection(points: Floats, probability: Floats, count: int) -> Reduction:
    """Keep `count` of the points (points, dimensions), each time the one that most shortens the distance.

    Fewer are kept if the rest are copies of them. In a very large set, only the first points can be chosen.
    """
    candidates = min(len(points), MOST_DISTANCES // len(points))
    if count > candidates:
        raise InputError(
            f"Reducing {len(points):,} scenarios to {count:,} takes too much memory. Lower `scenarios.reduced` to "
            f"{candidates:,}, or lower `scenarios.count`."
        )
    distance = _distances(points - points.mean(axis=0), candidates)
    kept = [_first_best(mean := probability @ distance, _TIE * mean.min())]
    nearest, owner = distance[:, kept[0]].copy(), np.zeros(len(points), dtype=np.intp)
    first_distance = float(probability @ nearest)
    # What the distance would be with each candidate added. A choice changes it only through the points that move.
    left = _left(distance, np.arange(len(points)), probability, nearest, np.zeros(len(points)))
    while len(kept) < count and nearest[:candidates].any():
        chosen = _first_best(np.where(nearest[:candidates] > 0, left, np.inf), _TIE * first_distance)
        closer = np.minimum(nearest, distance[:, chosen])
        moved = np.flatnonzero(closer < nearest)
        left -= _left(distance, moved, probability, nearest, closer)
        nearest, owner[moved] = closer, len(kept)
        kept.append(chosen)
    distances = float(probability @ nearest), first_distance
    return Reduction(np.array(kept), np.bincount(owner, probability).astype(float), *distances, np.array(kept)[owner])


def _first_best(left: Floats, slack: float) -> int:
    """Two points that are each other's nearest tie exactly. Round-off would choose differently on each kind of CPU."""
    return int((left <= left.min() + slack).argmax())


def _distances(points: Floats, candidates: int) -> Floats:
    square = (points**2).sum(axis=1)
    distance = points @ (-2 * points[:candidates].T)
    distance += square[:, None]
    distance += square[:candidates]
    distance[distance < 1e-12 * square.max()] = 0.0  # Round-off, between a point and itself or its copy.
    return np.sqrt(distance, out=distance)


def _left(distance: Floats, rows: Ints, probability: Floats, high: Floats, low: Floats) -> Floats:
    """(candidates,): over these rows, the expected distance capped at `high`, less that capped at `low`."""
    total = np.zeros(distance.shape[1])
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        part = rows[start : start + _ROWS_AT_ONCE]
        total += probability[part] @ distance[part].clip(low[part, None], high[part, None])
    return np.asarray(total - probability[rows] @ low[rows])


def reduce_scenarios(
    scenarios: Scenarios, count: int, timezone: str, inflow_weight: float = INFLOW_WEIGHT
) -> tuple[Scenarios, Reduction]:
    """At most `count` of the scenarios. Distances are weighted root mean squares over the steps, in EUR/MWh."""
    if count >= len(scenarios):
        return scenarios, Reduction(
            np.arange(len(scenarios)), scenarios.probability, 0.0, 0.0, np.arange(len(scenarios))
        )
    hours = np.array(scenarios.step_hours())
    weight = hours * np.where(np.arange(len(hours)) < scenarios.delivery_steps(timezone), 1.0, LATER_WEIGHT**2)
    points = scenarios.price_eur_mwh * np.sqrt(weight / weight.sum())
    if scenarios.inflow_m3s:
        flows = np.column_stack([flow @ hours for flow in scenarios.inflow_m3s.values()])
        if (spread := np.sqrt(flows.var(axis=0).sum())) > 1e-9 * flows.max():
            points = np.hstack([points, flows * inflow_weight * (np.sqrt(points.var(axis=0).sum()) or 1.0) / spread])
    reduction = forward_selection(points, scenarios.probability, count)
    return scenarios.subset(reduction.kept, reduction.probability), reduction

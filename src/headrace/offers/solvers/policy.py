"""What a policy earns: over the whole price tree where that is small, and otherwise on sampled paths."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.distribution import half_width_95
from headrace.offers.model.problem import OfferProblem
from headrace.offers.solvers.exact import state_keys
from headrace.offers.solvers.stacks import Future, Stacks, best_stacks


@dataclass(frozen=True)
class PolicyValue:
    mean_eur: float
    ci95_eur: float
    """Half the width of the interval. Zero for the whole tree."""
    paths: int | None
    """None for the whole tree."""
    doubts: list[Floats]
    """Per period, the states before it, by how much of the gap between belief and value arises in them."""


@dataclass(frozen=True)
class Visit:
    """Some paths in one period. Arrays begin with (paths,)."""

    state: Floats
    believed_eur: Floats
    """The value of this period and all later ones, by the stack chosen."""
    future_eur: Floats
    """The belief about later periods, in the segment that cleared."""
    left: Floats
    """(paths, segments, state size): the state that each tranche would leave."""


def draw_segments(problem: OfferProblem, count: int, rng: np.random.Generator) -> Ints:
    """(periods, paths)."""
    drawn = [np.zeros(count, dtype=np.intp)]
    for period in problem.periods:
        cumulative = period.transition[drawn[-1]].cumsum(axis=1)
        drawn.append((cumulative <= rng.random((count, 1)) * cumulative[:, -1:]).sum(axis=1))
    return np.array(drawn[1:])


def follow(problem: OfferProblem, future: Future, segments: Ints) -> Iterator[Visit]:
    """Offer and clear along paths of segments (periods, paths)."""
    before = np.zeros(segments.shape[1], dtype=np.intp)
    states = problem.start[before]
    for index, (period, cleared) in enumerate(zip(problem.periods, segments, strict=True)):
        first, node = _nodes(before, states)
        stacks = best_stacks(problem, index, before[first], states[first], future)
        believed = _believed(period.transition[before[first]], stacks)
        yield Visit(states, believed[node], stacks.future_eur[node, cleared], stacks.state[node])
        before, states = cleared, stacks.state[node, cleared]


def policy_value(
    problem: OfferProblem, future: Future, paths: int, rng: np.random.Generator, most_nodes: int
) -> PolicyValue:
    """Over the whole tree if no period has more than `most_nodes` pairs of a last segment and a state."""
    return whole_tree_value(problem, future, most_nodes) or simulated_value(problem, future, paths, rng)


def whole_tree_value(problem: OfferProblem, future: Future, most_nodes: int) -> PolicyValue | None:
    """Paths that meet in the same segment and state are followed as one."""
    before, states, chance, promised = np.zeros(1, dtype=np.intp), problem.start, np.ones(1), np.zeros(1)
    earned, doubts = 0.0, []
    for index, period in enumerate(problem.periods):
        if len(states) > most_nodes:
            return None
        stacks, weights = best_stacks(problem, index, before, states, future), period.transition[before]
        doubts.append(_ranked(states, chance * (promised - _believed(weights, stacks))))
        joint = chance[:, None] * weights
        earned += float((joint * stacks.profit_eur).sum())
        node, segment = joint.nonzero()
        first, merged = _nodes(segment, stacks.state[node, segment])
        chance = np.asarray(np.bincount(merged, joint[node, segment]), dtype=np.float64)
        node, before = node[first], segment[first]
        states, promised = stacks.state[node, before], stacks.future_eur[node, before]
    return PolicyValue(earned + float(chance @ promised), 0.0, None, doubts)


def simulated_value(problem: OfferProblem, future: Future, paths: int, rng: np.random.Generator) -> PolicyValue:
    """The first belief, less each period's disappointment: what was expected of a state, and what it then offers.

    This has the same mean as the paths' profits, whatever the beliefs, but without the luck of their prices.
    """
    visits = list(follow(problem, future, draw_segments(problem, paths, rng)))
    promised = np.array([np.zeros(paths), *(visit.future_eur for visit in visits[:-1])])
    lost = promised - np.array([visit.believed_eur for visit in visits])
    values = -lost.sum(axis=0)
    doubts = [_ranked(visit.state, amounts) for visit, amounts in zip(visits, lost, strict=True)]
    return PolicyValue(float(values.mean()), half_width_95(values), paths, doubts)


def _believed(weights: Floats, stacks: Stacks) -> Floats:
    return np.asarray((weights * (stacks.profit_eur + stacks.future_eur)).sum(axis=1))


def _nodes(segments: Ints, states: Floats) -> tuple[Ints, Ints]:
    """The first row of each distinct pair of a segment and a state, and each row's pair."""
    _, first, node = np.unique(state_keys(np.column_stack([segments, states])), return_index=True, return_inverse=True)
    return first, node


def _ranked(states: Floats, lost_eur: Floats) -> Floats:
    first, same = _nodes(np.zeros(len(states), dtype=np.intp), states)
    total = np.bincount(same, lost_eur)
    return states[first[np.argsort(-total, kind="stable")[: (total > 1e-9).sum()]]]

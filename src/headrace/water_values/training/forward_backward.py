"""The passes of SDDP (Pereira and Pinto 1991), with Markov states (Gjelsvik, Belsnes and Haugstad 1999)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.solver.deadline import NEVER, Deadline
from headrace.uncertainty.lattice.stages import Path
from headrace.water_values.cuts.in_training import Future, Planes, heights, planes_through
from headrace.water_values.problem import Node, Problem
from headrace.water_values.risk import risk_weights
from headrace.water_values.training.cut_makers import CutMaker


@dataclass(frozen=True)
class Trajectories:
    states: Floats
    """(stages, paths, state size), at each stage's end."""
    profit_eur: Floats
    """(stages, paths)."""
    end_value_eur: Floats
    """(paths,)."""

    def trials(self) -> list[Floats]:
        """Per stage, the distinct states that were reached."""
        if self.states.shape[1] == 1:
            return list(self.states)
        return [states[np.unique(states.round(12), axis=0, return_index=True)[1]] for states in self.states]


def forward(maker: CutMaker, future: Future, paths: Sequence[Path]) -> Trajectories:
    """Follow the policy along paths, all of them a stage at a time."""
    problem, count = maker.problem, len(paths)
    markov, outcomes = np.array([path.states for path in paths]).T, np.array([path.outcomes for path in paths]).T
    states, profit = np.empty((len(future), count, len(problem.start))), np.empty((len(future), count))
    before = np.tile(problem.start, (count, 1))
    for stage, nodes in enumerate(problem.nodes):
        visited = sorted(set(markov[stage].tolist()))
        for state in visited:
            here = markov[stage] == state if len(visited) > 1 else slice(None)
            solved = maker.decide(nodes[state], future[stage][state], before[here], outcomes[stage, here])
            states[stage, here], profit[stage, here] = solved.end, solved.profit
        before = states[stage]
    end_value = [heights(future[-1][last], left).min() for last, left in zip(markov[-1], before, strict=True)]
    return Trajectories(states, profit, np.array(end_value))


def backward(maker: CutMaker, future: Future, trials: Sequence[Floats], deadline: Deadline = NEVER) -> Future:
    """From the last stage to the first, cut every Markov state's future at its trial states (trials, size).

    Returns the new cuts, which are valid even if the deadline ends the pass.
    """
    found: Future = [[planes[:0] for planes in stage] for stage in future]
    later = future[-1]
    for stage in range(len(future) - 1, 0, -1):
        if deadline.passed:
            break
        states = trials[stage - 1]
        values, slopes = look_ahead(maker, stage, later, states)
        later = []
        for markov, planes in enumerate(future[stage - 1]):
            new = maker.worth_keeping(planes, planes_through(values[markov], slopes[markov], states))
            found[stage - 1][markov] = new
            later.append(np.concatenate([planes, new]))
    return found


def look_ahead(maker: CutMaker, stage: int, later: list[Floats], states: Floats) -> tuple[Floats, Floats]:
    """Solve a stage's every outcome from each start state (trials, size), and weigh the results.

    Returns values (Markov states before, trials) and slopes (Markov states before, trials, size).
    """
    values, slopes = [], []
    for node in maker.problem.nodes[stage]:
        value, slope = maker.support(node, later[node.state], *every_outcome(node, states))
        values.append(value.reshape(len(states), -1))
        slopes.append(slope.reshape(len(states), len(node.probability), -1))
    value, slope = np.concatenate(values, axis=1), np.concatenate(slopes, axis=1)
    weights = outcome_weights(maker.problem, stage, value)
    return (weights * value).sum(axis=2), (weights[..., None] * slope).sum(axis=2)


def every_outcome(node: Node, states: Floats) -> tuple[Floats, Ints]:
    """Each start state with each of the node's outcomes, state by state."""
    count = len(node.probability)
    return states.repeat(count, axis=0), np.arange(count * len(states)) % count


def outcome_weights(problem: Problem, stage: int, values: Floats) -> Floats:
    """From values (trials, a stage's outcomes in all states) to weights (Markov states before, trials, outcomes)."""
    joint = problem.joint_probabilities[stage]
    if not problem.risk.is_nested:
        return joint[:, None]
    return np.array([risk_weights(problem.risk, values, probability) for probability in joint])


def policy_loss(maker: CutMaker, future: Future, path: Path, measured: range) -> tuple[float, float]:
    """How far the policy falls short of what its cuts promise along one path, and the size of its revenue there.

    At each stage the cuts promise a value, and solving all the next outcomes shows how much less the policy expects.
    Over random paths, the sum of these shortfalls has exactly the mean of the promise at the start less the profit.
    Unlike the profit, it does not carry the noise of prices and inflows, so a few paths measure it well. Each
    `measured` stage stands for those up to the next.
    """
    followed, loss = forward(maker, future, [path]), 0.0
    for stage in measured:
        state, before = followed.states[stage - 1], path.states[stage - 1]
        promised = heights(future[stage - 1][before], state).min()
        loss += measured.step * (promised - expected_value(maker, stage, future[stage], state, before))
    return float(loss), float(np.abs(followed.profit_eur).sum())


def expected_value(maker: CutMaker, stage: int, later: list[Planes], state: Floats, before: int) -> float:
    """What the policy expects of a stage and its future, from one state (1, size) and the Markov state before."""
    problem = maker.problem
    solved = [maker.decide(node, later[node.state], *every_outcome(node, state)) for node in problem.nodes[stage]]
    values = np.concatenate([one.value for one in solved])
    return float(risk_weights(problem.risk, values, problem.joint_probabilities[stage][before]) @ values)

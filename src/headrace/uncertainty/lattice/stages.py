"""The lattice: stages, each with Markov states, each with outcomes of price and inflow."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property
from itertools import accumulate

import numpy as np

from headrace.arrays import Floats, Ints


@dataclass(frozen=True)
class Branches:
    """Price paths inside one outcome. Two paths share their decisions until their prices differ."""

    probability: Floats
    """(branches,)."""
    price_eur_mwh: Floats
    """(branches, steps)."""


@dataclass(frozen=True)
class State:
    """The outcomes that may come in one Markov state. The outcome is seen before the stage's decisions."""

    probability: Floats
    """(outcomes,)."""
    price_eur_mwh: Floats
    """(outcomes, steps). Where an outcome has branches, their mean."""
    inflow_m3s: Mapping[str, Floats]
    """(outcomes, steps) per reservoir, at normal wetness. A reservoir that is not named gets none."""
    shock: Mapping[str, Floats] = field(default_factory=dict)
    """(outcomes,) per memory, with a mean of 1. See `Memory`."""
    branches: Sequence[Branches] = ()
    """One per outcome, or none at all."""

    def inflows(self, reservoirs: Sequence[str]) -> Floats:
        """(outcomes, reservoirs, steps)."""
        none = np.zeros_like(self.price_eur_mwh)
        return np.stack([self.inflow_m3s.get(name, none) for name in reservoirs], axis=1)


@dataclass(frozen=True)
class Stage:
    step_hours: tuple[float, ...]
    transition: Floats
    """(states of the stage before, states). The first stage has one row."""
    states: Sequence[State]
    persistence: Mapping[str, float] = field(default_factory=dict)
    """Per memory, from 0 to 1. See `Memory`."""
    reserve_price_eur_mw_h: float | None = None

    @property
    def hours(self) -> float:
        return sum(self.step_hours)


@dataclass(frozen=True)
class Memory:
    """A catchment's wetness: its inflow as a share of the seasonal mean, carried from stage to stage.

    With w the wetness left by the stage before, a stage has the factor f = 1 − persistence + persistence × w. Its
    reservoirs receive f times the outcome's inflow, and it leaves the wetness f × shock. Both are linear in w, so
    cuts stay valid, and neither can go negative.
    """

    reservoirs: tuple[str, ...]
    start: float = 1.0
    """The wetness before the first stage."""


@dataclass(frozen=True)
class Path:
    """One way through a lattice. Each array is (stages,)."""

    states: Ints
    outcomes: Ints
    branches: Ints


@dataclass(frozen=True)
class Lattice:
    start: datetime
    stages: Sequence[Stage]
    memory: Mapping[str, Memory] = field(default_factory=dict)

    @cached_property
    def edges(self) -> list[datetime]:
        """The start of each stage, and the end of the last."""
        hours = accumulate((stage.hours for stage in self.stages), initial=0.0)
        return [self.start + timedelta(seconds=round(3600 * elapsed)) for elapsed in hours]

    @cached_property
    def state_probabilities(self) -> list[Floats]:
        """Per stage, the unconditional probability of each state."""
        transitions = (stage.transition for stage in self.stages)
        return list(accumulate(transitions, lambda before, transition: before @ transition, initial=np.ones(1)))[1:]

    @cached_property
    def is_deterministic(self) -> bool:
        return all(len(stage.states) == 1 and len(stage.states[0].probability) == 1 for stage in self.stages)

    @cached_property
    def has_branches(self) -> bool:
        return any(state.branches for stage in self.stages for state in stage.states)

    @property
    def is_certain(self) -> bool:
        """Whether it has a single path, within its stages too."""
        return self.is_deterministic and not self.has_branches

    def mean_price(self, stage: int) -> Floats:
        """(steps,): a stage's expected prices."""
        means = [state.probability @ state.price_eur_mwh for state in self.stages[stage].states]
        return np.asarray(self.state_probabilities[stage] @ np.array(means))

    def certain(self, data: Iterable[tuple[Floats, Mapping[str, Floats]]]) -> "Lattice":
        """The same stages with one outcome each: its prices (steps,), and its inflows (steps,) by reservoir."""
        stages = []
        for stage, (price, inflows) in zip(self.stages, data, strict=True):
            state = State(np.ones(1), price[None], {name: flow[None] for name, flow in inflows.items()})
            stages.append(Stage(stage.step_hours, np.ones((1, 1)), [state], {}, stage.reserve_price_eur_mw_h))
        return Lattice(self.start, stages)

    def without_memory(self) -> "Lattice":
        """For methods that have no state for wetness: each stage at the wetness expected, so dry spells do not last."""
        if not self.memory:
            return self
        wetness, stages = {name: memory.start for name, memory in self.memory.items()}, []
        for stage, chances in zip(self.stages, self.state_probabilities, strict=True):
            factors = {name: 1 + stage.persistence[name] * (wet - 1) for name, wet in wetness.items()}
            of_lake = {lake: factors[name] for name, memory in self.memory.items() for lake in memory.reservoirs}
            states = [
                replace(s, inflow_m3s={lake: of_lake.get(lake, 1.0) * q for lake, q in s.inflow_m3s.items()}, shock={})
                for s in stage.states
            ]
            stages.append(replace(stage, states=states, persistence={}))
            for name, factor in factors.items():
                wetness[name] = factor * float(chances @ [s.probability @ s.shock[name] for s in stage.states])
        return Lattice(self.start, stages)

    def sample(self, rng: np.random.Generator) -> Path:
        drawn, state = np.zeros((3, len(self.stages)), dtype=np.intp), 0
        for index, (stage, draws) in enumerate(zip(self.stages, rng.random((len(self.stages), 3)), strict=True)):
            state = _pick(stage.transition[state], draws[0])
            outcome = _pick(stage.states[state].probability, draws[1])
            branches = stage.states[state].branches
            drawn[:, index] = state, outcome, _pick(branches[outcome].probability, draws[2]) if branches else 0
        return Path(*drawn)

    def prices_along(self, path: Path) -> list[Floats]:
        """Per stage, the prices (steps,) that a path meets."""
        states = (stage.states[state] for stage, state in zip(self.stages, path.states, strict=True))
        return [
            state.branches[outcome].price_eur_mwh[branch] if state.branches else state.price_eur_mwh[outcome]
            for state, outcome, branch in zip(states, path.outcomes, path.branches, strict=True)
        ]

    def wetness_along(self, path: Path) -> Floats:
        """(stages + 1, memories): the wetness before the first stage, and what each stage of a path leaves."""
        wetness = np.tile([memory.start for memory in self.memory.values()], (len(self.stages) + 1, 1))
        for index, (stage, state, outcome) in enumerate(zip(self.stages, path.states, path.outcomes, strict=True)):
            for which, name in enumerate(self.memory):
                factor = 1 + stage.persistence[name] * (wetness[index, which] - 1)
                wetness[index + 1, which] = factor * stage.states[state].shock[name][outcome]
        return wetness

    def wetness_from(self, inflows: Sequence[Mapping[str, Floats]]) -> Floats:
        """(stages + 1, memories): as `wetness_along`, for recorded inflows (steps,) by stage and reservoir.

        Each stage's shock is the one that its outcomes give for such an inflow, and at most their extremes.
        """
        wetness = np.tile([memory.start for memory in self.memory.values()], (len(self.stages) + 1, 1))
        for index, (stage, came) in enumerate(zip(self.stages, inflows, strict=True)):
            hours = np.array(stage.step_hours)
            for which, (name, memory) in enumerate(self.memory.items()):
                factor = 1 + stage.persistence[name] * (wetness[index, which] - 1)
                offered = np.concatenate(
                    [state.inflows(memory.reservoirs).sum(axis=1) @ hours for state in stage.states]
                )
                shocks, order = (
                    np.concatenate([state.shock[name] for state in stage.states]),
                    offered.argsort(kind="stable"),
                )
                volume = sum(float(came[lake] @ hours) for lake in memory.reservoirs if lake in came)
                wetness[index + 1, which] = factor * np.interp(
                    volume / max(factor, 1e-9), offered[order], shocks[order]
                )
        return wetness

    def inflows_along(self, path: Path, reservoirs: Sequence[str]) -> list[Floats]:
        """Per stage, the inflows (reservoirs, steps) that a path meets, with its wet and dry spells."""
        met, wetness = [], self.wetness_along(path)[:-1]
        for stage, state, outcome, before in zip(self.stages, path.states, path.outcomes, wetness, strict=True):
            inflow = stage.states[state].inflows(reservoirs)[outcome]
            for (name, memory), wet in zip(self.memory.items(), before, strict=True):
                fed = [reservoir in memory.reservoirs for reservoir in reservoirs]
                inflow[fed] *= 1 + stage.persistence[name] * (wet - 1)
            met.append(inflow)
        return met


def _pick(probability: Floats, draw: float) -> int:
    if len(probability) == 1:
        return 0
    cumulative = probability.cumsum()
    return int(cumulative.searchsorted(draw * cumulative[-1], side="right"))

"""A plant on a lattice: the multi-horizon problem (Abgottspon 2015) that SDDP, SDP and the simulation all solve."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.errors import InputError
from headrace.market import Market
from headrace.plant.description import Plant, require_known
from headrace.plant.operation import Operation
from headrace.plant.shape import Shape
from headrace.solver.compiler import VOLUME_SCALE_MM3
from headrace.uncertainty.lattice.stages import Branches, Lattice, Stage
from headrace.water_values.settings import Risk
from headrace.water_values.stage.model import StageModel, Tree, tree_of


@dataclass(frozen=True)
class Pricing:
    """The prices of an outcome, which outcomes that differ only in inflow share."""

    model: StageModel
    prices: Branches
    earnings: Floats
    """(branches, the operation's columns)."""
    costs: Floats


@dataclass(frozen=True)
class Node:
    """One Markov state of one stage, ready for the solver."""

    stage: int
    state: int
    probability: Floats
    """(outcomes,)."""
    pricings: Sequence[Pricing]
    pricing_of: Ints
    """(outcomes,): an index into `pricings`."""
    inflow: Floats
    """(outcomes, the model's inflow columns), at normal wetness."""
    persistence: Floats
    """(memories,)."""
    shock: Floats
    """(outcomes, memories)."""
    remembers: Floats
    """(memories, the model's inflow columns): 1 where a memory scales that inflow."""


@dataclass(frozen=True)
class Problem:
    plant: Plant
    lattice: Lattice
    market: Market
    reservoirs: tuple[str, ...]
    """The reservoirs whose volumes are states."""
    one_balance: frozenset[str]
    """The reservoirs with one water balance per stage."""
    risk: Risk = field(default_factory=Risk)
    units: Literal["relaxed", "exact"] = "relaxed"
    _models: dict[tuple[tuple[float, ...], bool, Tree | None], StageModel] = field(
        default_factory=dict, init=False, repr=False
    )

    @classmethod
    def multi_horizon(cls, plant: Plant, lattice: Lattice, market: Market, risk: Risk | None = None) -> "Problem":
        """Storage reservoirs are states with one balance per stage; balancing ones have one per step."""
        for index, stage in enumerate(lattice.stages):
            for name in {name for state in stage.states for name in state.inflow_m3s} - plant.reservoirs.keys():
                require_known(f"The lattice's stages[{index}], inflow_m3s", name, plant.reservoirs, "reservoir")
        for memory in lattice.memory.values():
            for name in memory.reservoirs:
                require_known("The lattice's memory", name, plant.reservoirs, "reservoir")
        return cls(plant, lattice, market, plant.storages, frozenset(plant.storages), risk or Risk())

    def with_exact_units(self) -> "Problem":
        return replace(self, units="exact")

    @cached_property
    def start(self) -> Floats:
        """The state before the first stage."""
        levels = self.plant.start_mm3
        return np.array([*(levels[name] for name in self.reservoirs), *(m.start for m in self.lattice.memory.values())])

    @cached_property
    def lowest_mm3(self) -> Floats:
        return np.array([self.plant.reservoirs[name].min_mm3 for name in self.reservoirs])

    @cached_property
    def highest_mm3(self) -> Floats:
        return np.array([self.plant.reservoirs[name].max_mm3 for name in self.reservoirs])

    @cached_property
    def expected_wetness(self) -> Floats:
        """(stages, memories), at each stage's end. Exact when the shocks' mean is the same in every state."""
        wetness, expected = self.start[len(self.reservoirs) :], []
        for nodes, probability in zip(self.nodes, self.lattice.state_probabilities, strict=True):
            shock = probability @ np.array([node.probability @ node.shock for node in nodes])
            expected.append(wetness := (1 + nodes[0].persistence * (wetness - 1)) * shock)
        return np.array(expected)

    @cached_property
    def joint_probabilities(self) -> list[Floats]:
        """Per stage, (Markov states before, the outcomes of all its states in order)."""
        return [
            np.hstack([stage.transition[:, [index]] * state.probability for index, state in enumerate(stage.states)])
            for stage in self.lattice.stages
        ]

    @cached_property
    def typical_price_eur_mwh(self) -> float:
        stages = self.lattice.stages[:: max(len(self.lattice.stages) // 20, 1)]
        return float(np.mean([np.abs(state.price_eur_mwh).mean() for s in stages for state in s.states])) or 1.0

    @cached_property
    def typical_eur_mm3(self) -> float:
        return self.typical_price_eur_mwh * max(self.plant.energy_mwh_mm3.values())

    @cached_property
    def future_scale_eur(self) -> float:
        """Counted in this unit, a cut's coefficients are near one, whatever the lake's size or the level of prices."""
        return float(np.exp2(np.round(np.log2(self.typical_eur_mm3 * VOLUME_SCALE_MM3))))

    def capacity_revenue_eur(self, stage: int) -> float:
        """The scale of a stage's revenue before any solve: a quarter of full load at a typical price."""
        return self.typical_price_eur_mwh * self.plant.turbine_mw * self.lattice.stages[stage].hours / 4

    @cached_property
    def is_dated(self) -> bool:
        """Whether bounds differ between stages of one shape."""
        seasonal = any(r.min_flows or r.level_limits for r in self.plant.reservoirs.values())
        return seasonal or any(unit.outages for unit in self.plant.units.values())

    def reserve_price_eur_mw_h(self, stage: Stage) -> float:
        """The lattice's, or else the market's constant. Zero where no reserve is sold."""
        price = self.market.reserve_price if stage.reserve_price_eur_mw_h is None else stage.reserve_price_eur_mw_h
        if isinstance(price, str):
            raise InputError(
                f"market.reserve_price names the series {price!r}, but the lattice has no reserve prices. "
                "Make the lattice again with this case file, or give a number."
            )
        return price or 0.0

    def model(self, step_hours: tuple[float, ...], sells_reserve: bool, tree: Tree | None = None) -> StageModel:
        """The compiled model of every stage with these steps. Without a tree, prices are known all through it."""
        key = step_hours, sells_reserve, tree
        if key not in self._models:
            tender = (self.market.reserve_tender_hours or sum(step_hours)) if sells_reserve else None
            shape = Shape(step_hours, self.units, self.one_balance, repeating=True, tender_hours=tender)
            operation = self.model(step_hours, sells_reserve).operation if tree else Operation.build(self.plant, shape)
            self._models[key] = StageModel.build(
                operation,
                self.reservoirs,
                len(self.lattice.memory),
                tree or ((0,) * len(step_hours),),
                self.future_scale_eur,
                self.risk if tree and self.risk.weight and self.risk.scope == "within_stage" else None,
            )
        return self._models[key]

    @cached_property
    def nodes(self) -> list[list[Node]]:
        """By stage and Markov state."""
        stages = enumerate(self.lattice.stages)
        return [[self._node(index, state) for state in range(len(stage.states))] for index, stage in stages]

    def _node(self, index: int, state_index: int) -> Node:
        stage, memory = self.lattice.stages[index], self.lattice.memory
        state, reserve_price = stage.states[state_index], self.reserve_price_eur_mw_h(stage)
        known: dict[bytes, int] = {}
        pricings, pricing_of = list[Pricing](), []
        for outcome, price in enumerate(state.price_eur_mwh):
            prices = state.branches[outcome] if state.branches else Branches(_CERTAIN, price[None])
            key = prices.price_eur_mwh.tobytes() + prices.probability.tobytes()
            if key not in known:
                known[key] = len(pricings)
                tree = tree_of(prices.price_eur_mwh) if len(prices.probability) > 1 else None
                model = self.model(stage.step_hours, reserve_price > 0, tree)
                earnings = model.earnings(prices.price_eur_mwh, reserve_price)
                pricings.append(Pricing(model, prices, earnings, model.costs(prices, earnings)))
            pricing_of.append(known[key])
        operation = pricings[0].model.operation
        owners = [name for name, _ in operation.model.variables["inflow_m3s"]]
        return Node(
            stage=index,
            state=state_index,
            probability=state.probability,
            pricings=pricings,
            pricing_of=np.array(pricing_of),
            inflow=operation.inflow_values(state.inflows(list(self.plant.reservoirs))),
            persistence=np.array([stage.persistence[name] for name in memory]),
            shock=np.array([state.shock[name] for name in memory]).reshape(len(memory), len(pricing_of)).T,
            remembers=np.array([[owner in m.reservoirs for owner in owners] for m in memory.values()], dtype=float),
        )


_CERTAIN = np.ones(1)

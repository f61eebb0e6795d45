"""What the plant knows when it runs the delivery day: all of a scenario, or only that day of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.bidding.model.problem import BidProblem
from headrace.solver.program import LinearProgram, merge_columns, side_by_side
from headrace.uncertainty.scenarios.reduction import reduce_scenarios
from headrace.uncertainty.scenarios.table import Scenarios


@dataclass(frozen=True)
class NodeModel:
    """One delivery day followed by several futures. The first future keeps the columns of the bidding problem."""

    program: LinearProgram
    columns: Ints
    """(futures, columns of the bidding problem): where each future's columns are."""

    @classmethod
    def build(cls, problem: BidProblem, futures: int) -> "NodeModel":
        program, count = problem.program, problem.program.column_count
        later = problem.operation.model.steps >= problem.periods
        columns = np.tile(np.arange(count), (futures, 1))
        columns[1:, later] = count + np.arange((futures - 1) * later.sum()).reshape(futures - 1, later.sum())
        rows = np.flatnonzero(abs(program.matrix) @ later)
        future = replace(
            program, matrix=program.matrix[rows], row_lower=program.row_lower[rows], row_upper=program.row_upper[rows]
        )
        return cls(merge_columns(side_by_side([program, *[future] * (futures - 1)]), columns.ravel()), columns)


@dataclass(frozen=True)
class Tree:
    """Each node is one version of the delivery day. Its scenarios agree on that day, and share its decisions."""

    problem: BidProblem
    scenarios: Scenarios
    nodes: list[Ints]
    """The scenarios of each node."""

    @classmethod
    def two_stage(cls, problem: BidProblem) -> "Tree":
        """A node for each scenario."""
        scenarios = problem.scenarios.subset(np.flatnonzero(problem.scenarios.probability))
        return cls(problem, scenarios, list(np.arange(len(scenarios))[:, None]))

    @classmethod
    def three_stage(cls, problem: BidProblem, most_nodes: int, timezone: str) -> "Tree":
        """Scenarios with the same delivery day form a node. Beyond `most_nodes`, days give way to the nearest kept."""
        scenarios, periods = cls.two_stage(problem).scenarios, problem.periods
        series = [scenarios.price_eur_mwh, *scenarios.inflow_m3s.values()]
        days = np.hstack([values[:, :periods] for values in series])
        _, first, day = np.unique(days, axis=0, return_index=True, return_inverse=True)
        leader = first[day]
        if len(first) > most_nodes:
            flows = {name: flow[:, :periods] for name, flow in scenarios.inflow_m3s.items()}
            cut = Scenarios(problem.time, scenarios.probability, scenarios.price_eur_mwh[:, :periods], flows)
            leader = reduce_scenarios(cut, most_nodes, timezone)[1].nearest
        price, *inflows = (np.hstack([values[leader, :periods], values[:, periods:]]) for values in series)
        merged = replace(
            scenarios, price_eur_mwh=price, inflow_m3s=dict(zip(scenarios.inflow_m3s, inflows, strict=True))
        )
        return cls(problem, merged, [np.flatnonzero(leader == kept) for kept in np.unique(leader)])

    @cached_property
    def probability(self) -> Floats:
        """(nodes,)."""
        return np.array([self.scenarios.probability[node].sum() for node in self.nodes])

    @cached_property
    def price_eur_mwh(self) -> Floats:
        """(nodes, periods): the delivery day's prices."""
        return self.scenarios.price_eur_mwh[[node[0] for node in self.nodes], : self.problem.periods]

    @cached_property
    def models(self) -> dict[int, NodeModel]:
        """By the number of futures."""
        return {count: NodeModel.build(self.problem, count) for count in sorted({len(node) for node in self.nodes})}

    @cached_property
    def _inflow_values(self) -> Floats:
        return self.problem.inflow_values(self.scenarios)

    def inputs(self, index: int) -> tuple[Floats, Ints, Floats]:
        """A node's costs, whose optimum is the mean over its futures, and its inflow columns with their values."""
        node = self.nodes[index]
        columns, weights = self.models[len(node)].columns, self.scenarios.probability[node] / self.probability[index]
        costs = weights[:, None] * self.problem.cost(self.scenarios.price_eur_mwh[node])
        inflows, first = np.unique(columns[:, self.problem.operation.inflow_columns], return_index=True)
        merged = np.asarray(np.bincount(columns.ravel(), costs.ravel()), dtype=np.float64)
        return merged, inflows, self._inflow_values[node].ravel()[first]

    def steering_eur(self, index: int, solution: Floats) -> float:
        """The part of a node's objective that is no money."""
        node = self.nodes[index]
        each = self.problem.steering_eur(solution[self.models[len(node)].columns])
        return float(self.scenarios.probability[node] @ each / self.probability[index])

    def program(self, index: int) -> LinearProgram:
        """A node's programme, with the commitment free."""
        cost, inflows, values = self.inputs(index)
        return self.models[len(self.nodes[index])].program.with_cost(cost).with_fixed(inflows, values)

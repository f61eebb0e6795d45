"""The decision that all scenarios share: the volume at each price point."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from headrace.arrays import Floats
from headrace.bidding.model.tree import Tree
from headrace.bidding.points.price_points import point_weights
from headrace.bidding.settings import BidRisk
from headrace.distribution import tail_weights
from headrace.solver.program import LinearProgram

_LEAST_MEAN_WEIGHT = 1e-5


@dataclass(frozen=True)
class FirstStage:
    """Volumes are one vector: the points of the first period, then those of the second, and so on."""

    tree: Tree
    points: Sequence[Floats]
    """The prices of each period's curve."""
    risk: BidRisk

    @cached_property
    def interpolation(self) -> csr_array:
        """(nodes × periods, volumes): from the volumes to the commitments, node by node."""
        prices = self.tree.price_eur_mwh
        blocks = [csr_array(point_weights(price, points)) for price, points in zip(prices.T, self.points, strict=True)]
        by_period = csr_array(sparse.block_diag(blocks, format="csr"))
        return by_period[np.arange(prices.size).reshape(prices.shape[::-1]).T.ravel()]

    def commitment_mw(self, volume_mw: Floats) -> Floats:
        """(nodes, periods)."""
        return np.asarray(self.interpolation @ volume_mw).reshape(self.tree.price_eur_mwh.shape)

    def split(self, volume_mw: Floats) -> list[Floats]:
        """The volumes of each period."""
        return np.split(volume_mw, np.cumsum([len(points) for points in self.points])[:-1])

    def program(self) -> LinearProgram:
        """The volumes as columns: within their periods' limits, and never falling along a curve."""
        problem = self.tree.problem
        period = problem.commitment_columns.repeat([len(points) for points in self.points])
        limits = problem.program.lower[period], problem.program.upper[period]
        rises = csr_array(sparse.block_diag([csr_array(np.diff(np.eye(len(p)), axis=0)) for p in self.points]))
        volumes = LinearProgram.empty().with_columns(np.zeros(rises.shape[1]), *limits)
        return volumes.with_rows(rises, 0.0, np.inf)

    @property
    def tail_weight(self) -> float:
        """The risk weight that the solvers use. A trace of the mean keeps the bids sound outside the tail."""
        return min(self.risk.weight, 1 - _LEAST_MEAN_WEIGHT)

    def objective(self, value_eur: Floats, weight: float | None = None) -> float:
        """From the nodes' values to their mix of mean and CVaR, by default at the solvers' weight."""
        weight, probability = self.tail_weight if weight is None else weight, self.tree.probability
        tail = tail_weights(value_eur, probability, self.risk.tail) if weight else 0.0
        return float(((1 - weight) * probability + weight * tail) @ value_eur)

    def with_objective(self, program: LinearProgram, values: csr_array, constant_eur: Floats) -> LinearProgram:
        """Maximise `objective(values @ x + constant_eur)`, with CVaR as Rockafellar and Uryasev (2000) state it.

        The programme's optimum lacks the constant's part of the mean.
        """
        weight, probability = self.tail_weight, self.tree.probability
        program = program.with_cost((1 - weight) * (probability @ values))
        if not weight:
            return program
        program = program.with_columns(np.array([weight]), -np.inf).with_columns(-weight * probability / self.risk.tail)
        # Each node's shortfall is at least the threshold less its value.
        count = len(probability)
        rows = sparse.hstack([values, csr_array(-np.ones((count, 1))), sparse.eye_array(count)], format="csr")
        return program.with_rows(rows, -constant_eur, np.inf)


@dataclass(frozen=True)
class Solution:
    volume_mw: Floats
    value_eur: Floats
    """(nodes,): without the problem's offset and steering."""
    imbalance_mw: Floats
    """(nodes, periods): surplus less deficit."""
    gap_eur: float = 0.0
    """The most that other volumes could gain."""
    iterations: int = 0
    cut_short: bool = False

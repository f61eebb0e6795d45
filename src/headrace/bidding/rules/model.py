"""The bidding problem under uncertainty, ready for decision rules."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from headrace.arrays import Flags, Floats
from headrace.bidding.curves import Bids, tidy_curve
from headrace.bidding.model.problem import BidProblem
from headrace.bidding.model.reach import within
from headrace.bidding.points.price_points import choose_price_points, point_weights
from headrace.bidding.request import BidRequest
from headrace.bidding.rules.few_cuts import few_cuts
from headrace.bidding.rules.memory import information_basis, remembered_periods
from headrace.bidding.rules.parameters import estimate_support
from headrace.bidding.rules.stages import aggregate
from headrace.bidding.rules.support import Support
from headrace.errors import InputError
from headrace.plant.description import Plant
from headrace.solver.program import LinearProgram
from headrace.uncertainty.scenarios.table import Scenarios

FEWER_POINTS = 7
_LARGE = 40


def is_large(plant: Plant) -> bool:
    """Whether the rules, unless told otherwise, have no memory and `FEWER_POINTS`, so that they are solved in time.

    Every flow and level of a step has a rule, with a value at each point of each price that it may use.
    """
    return sum(len(unit.points) for unit in plant.units.values()) + 2 * len(plant.reservoirs) > _LARGE


@dataclass(frozen=True)
class RuleModel:
    problem: BidProblem
    support: Support
    price_points: Sequence[Floats]
    """Of each delivery period."""
    remembered: list[int]
    """The delivery periods whose prices every decision may use."""
    recovery_hours: float
    unbiased: bool

    @classmethod
    def build(cls, request: BidRequest, scenarios: Scenarios | None = None) -> "RuleModel":
        """From the given scenarios, or else the request's full ones, or else its reduced ones."""
        settings, market = request.settings.rules, request.market
        scenarios = scenarios or request.full or request.scenarios
        if not scenarios.time.equals(request.scenarios.time):
            raise InputError("The full and the reduced scenarios cover different times. Give two of the same run.")
        horizon = aggregate(scenarios.subset(np.flatnonzero(scenarios.probability)), market, settings)
        hours = tuple(horizon.hours.tolist())
        cuts = few_cuts(request.foresight, request.cuts, settings.end_cuts)
        follow = request.settings.follow_commitment
        problem = BidProblem.build(
            request.plant, market, horizon.scenarios, cuts, step_hours=hours, follow_commitment=follow
        )
        problem = within(problem, request.reach.alone)
        wanted = request.settings.price_points
        if is_large(request.plant):
            settings = settings if "memory" in settings.model_fields_set else settings.model_copy(update={"memory": 0})
            wanted = wanted if "price_points" in request.settings.model_fields_set else FEWER_POINTS
        points = choose_price_points(request.guide, wanted, scenarios.price_eur_mwh[:, : problem.periods])
        support = estimate_support(horizon, list(request.plant.reservoirs), points, settings)
        remembered = remembered_periods(problem, support, settings, market.timezone)
        return cls(problem, support, points, remembered, settings.recovery_hours, request.settings.unbiased)

    @cached_property
    def basis(self) -> Flags:
        """(parameters, columns): whether a column's rule may use a parameter."""
        return information_basis(self.problem, self.support, self.remembered, self.recovery_hours)

    @cached_property
    def inflow_at_nodes(self) -> Floats:
        """(nodes, balances): the rules of the inflow columns, which nature sets."""
        operation, inflow = self.problem.operation, self.support.inflow_at_nodes
        values = operation.inflow_values(inflow)
        values[1:] -= operation.inflow_values(np.zeros_like(inflow[0]))  # Water on its way belongs to the constant.
        return values

    def commitment_at_nodes(self, period: int) -> Floats:
        """(nodes, price points): from a period's bid volumes to the rule of its commitment.

        Each parameter adds what the curve would if it alone moved the price. That is exact unless several do, as
        components with axial break points do.
        """
        price, points = self.support.price_at_nodes[:, period], self.price_points[period]
        weights = point_weights(price[0] + np.append(0.0, price[1:]), points)
        weights[1:] -= weights[0]
        return weights

    def with_bids(
        self, program: LinearProgram, commitment: Sequence[csr_array], weights: Sequence[Floats]
    ) -> LinearProgram:
        """Append the bid volumes as columns, and for each period the rows `commitment @ x = weights @ volumes`."""
        original, counts = self.problem.program, [len(points) for points in self.price_points]
        first, period = program.column_count, self.problem.commitment_columns.repeat(counts)
        program = program.with_columns(np.zeros(sum(counts)), original.lower[period], original.upper[period])
        curves = sparse.block_diag([csr_array(weight) for weight in weights])
        program = program.with_rows(sparse.hstack([sparse.vstack(commitment), -curves], format="csr"), 0.0, 0.0)
        rises = sparse.block_diag([csr_array(np.diff(np.eye(count), axis=0)) for count in counts])
        return program.with_rows(sparse.hstack([csr_array((rises.shape[0], first)), rises], format="csr"), 0.0, np.inf)

    def bids(self, solution: Floats) -> Bids:
        """The curves in a solution of `with_bids`."""
        ends = np.cumsum([len(points) for points in self.price_points])
        pairs = zip(self.price_points, np.split(solution[-ends[-1] :], ends[:-1]), strict=True)
        return Bids(self.problem.time, [tidy_curve(self.problem.plant, *pair) for pair in pairs])

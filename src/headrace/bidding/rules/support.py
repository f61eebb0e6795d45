"""The uncertain parameters of a rule, the polyhedron that holds them, and their piecewise linear lifting.

A parameter is lifted to one weight per break point: the weights of linear interpolation, which are never negative
and sum to 1. They span the same rules as the segment lengths of Georghiou, Wiesemann and Kuhn, and their convex hull
is a simplex. A *node* is the constant (node 0) or one break point of one parameter.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.bidding.points.price_points import point_weights


@dataclass(frozen=True)
class Parameter:
    """One uncertain number, measured from its mean."""

    kind: Literal["price", "component", "later_price", "inflow"]
    step: int
    """The period of a `price`. For the other kinds, the first step in which the value is known."""
    sample: Floats
    """(scenarios,): its value in each scenario."""
    breaks: Floats
    """At least two, rising from the least value in the sample to the greatest."""
    price_eur_mwh: Floats
    """(steps,): how one unit of it moves the prices."""
    inflow_m3s: Floats
    """(reservoirs, steps): how one unit of it moves the inflows."""


@dataclass(frozen=True)
class Support:
    """The parameters' ranges, cut by `faces`, and the sample that gives their moments."""

    parameters: tuple[Parameter, ...]
    probability: Floats
    """(scenarios,)."""
    mean_price_eur_mwh: Floats
    """(steps,)."""
    mean_inflow_m3s: Floats
    """(reservoirs, steps)."""
    faces: Floats
    """(faces, 1 + parameters): on the support, `faces @ (1, values)` is never negative."""

    @cached_property
    def nodes(self) -> list[Ints]:
        """The nodes of each parameter."""
        ends = 1 + np.cumsum([len(parameter.breaks) for parameter in self.parameters], dtype=np.intp)
        return [np.arange(end - len(p.breaks), end) for p, end in zip(self.parameters, ends, strict=True)]

    @cached_property
    def sample(self) -> Floats:
        """(scenarios, parameters)."""
        return np.array([parameter.sample for parameter in self.parameters]).reshape(-1, len(self.probability)).T

    @cached_property
    def lifted_sample(self) -> Floats:
        """(scenarios, nodes)."""
        return self.lift(self.sample)

    @cached_property
    def mass(self) -> Floats:
        """(nodes,): the mean of each node's weight."""
        return self.probability @ self.lifted_sample

    def lift(self, values: Floats) -> Floats:
        """From values (points, parameters) to the weights (points, nodes)."""
        parts = [point_weights(value, p.breaks) for p, value in zip(self.parameters, values.T, strict=True)]
        return np.hstack([np.ones((len(values), 1)), *parts])

    def moments(self, sample: Floats) -> Floats:
        """From anything (scenarios, n) to its mean product with each node's weight (nodes, n)."""
        return self.lifted_sample.T @ (self.probability[:, None] * sample)

    @cached_property
    def price_at_nodes(self) -> Floats:
        """(nodes, steps): the prices are `lift(values) @ price_at_nodes`."""
        return np.vstack([self.mean_price_eur_mwh, *(np.outer(p.breaks, p.price_eur_mwh) for p in self.parameters)])

    @cached_property
    def price_eur_mwh(self) -> Floats:
        """(scenarios, steps): the sample's prices as far as the parameters describe them."""
        return self.lifted_sample @ self.price_at_nodes

    @cached_property
    def inflow_at_nodes(self) -> Floats:
        """(nodes, reservoirs, steps): the same for the inflows."""
        shifts = [p.breaks[:, None, None] * p.inflow_m3s for p in self.parameters]
        return np.concatenate([self.mean_inflow_m3s[None], *shifts])

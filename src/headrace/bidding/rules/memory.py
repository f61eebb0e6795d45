"""Finite memory: which parameters each decision may use."""

import numpy as np

from headrace.arrays import Flags, Floats
from headrace.bidding.model.problem import BidProblem
from headrace.bidding.rules.settings import RuleSettings
from headrace.bidding.rules.support import Support

LEVELS = ("volume_mm3", "gained_mm3", "credited_mm3", "end_gain_eur", "missed_level_mm3", "missed_rest_mm3")
"""These follow from all earlier decisions, so they cannot forget."""
CHANGES = ("started", "missed_ramp_mw")
"""These follow from the decisions of their own step and of the one before."""


def remembered_periods(problem: BidProblem, support: Support, settings: RuleSettings, timezone: str) -> list[int]:
    """The delivery periods whose prices every decision may use."""
    prices = [parameter for parameter in support.parameters if parameter.kind == "price"]
    if settings.memory == "full" or not prices:
        return [price.step for price in prices]
    if isinstance(settings.memory, tuple):
        hour = problem.time.tz_convert(timezone).hour
        return [price.step for price in prices if hour[price.step] in settings.memory]
    errors = np.array([price.sample for price in prices])
    return sorted(
        prices[index].step for index in _most_telling((errors * support.probability) @ errors.T, settings.memory)
    )


def _most_telling(covariance: Floats, count: int) -> list[int]:
    """One by one, the price that explains most of the variance that those before it leave."""
    chosen: list[int] = []
    negligible = 1e-9 * covariance.diagonal().max()
    for _ in range(min(count, len(covariance))):
        variance = np.maximum(covariance.diagonal(), negligible)
        explained = (covariance**2).sum(axis=0) / variance
        explained[chosen] = -1
        chosen.append(best := int(explained.argmax()))
        covariance = covariance - np.outer(covariance[best], covariance[best]) / variance[best]
    return chosen


def information_basis(problem: BidProblem, support: Support, remembered: list[int], recovery_hours: float) -> Flags:
    """(parameters, columns): whether a column's rule may use a parameter.

    All delivery prices are published before the day begins, but a commitment follows its own period's price alone.
    So the other periods can answer a price only through imbalances, while the hours after the day can for free.
    """
    model, program = problem.operation.model, problem.program
    steps = model.steps
    level, change = (
        np.isin(np.arange(len(steps)), np.concatenate([model.columns(name) for name in names]))
        for names in (LEVELS, CHANGES)
    )
    edges = np.array(problem.operation.shape.edges)
    since = edges[:-1] - edges[problem.periods]
    recovering = (since >= 0) & (since < recovery_hours - 1e-9)
    basis = np.zeros((len(support.parameters), len(steps)), dtype=bool)
    for uses, parameter in zip(basis, support.parameters, strict=True):
        step = parameter.step
        if parameter.kind != "price":
            uses[:] = steps >= step
        elif step in remembered:
            uses[:] = True
        else:
            answers = recovering | (np.arange(len(recovering)) == step)
            uses[:] = answers[steps] | (change & np.append(False, answers)[steps]) | (level & (steps >= step))
        uses &= program.lower < program.upper
        uses[problem.commitment_columns] = parameter.price_eur_mwh[: problem.periods] != 0
        uses[problem.operation.inflow_columns] = parameter.inflow_m3s.ravel() != 0
    return basis

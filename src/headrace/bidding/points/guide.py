"""A first guess at each period's curve. It places the price points, and decides where the scenarios do not."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from headrace.arrays import Floats
from headrace.bidding.model.foresight import Foresight
from headrace.bidding.model.reach import Limits, Reach
from headrace.bidding.points.supply import Supply, supply_curves


@dataclass(frozen=True)
class PeriodGuide:
    price_eur_mwh: Floats
    """(scenarios,): the period's prices in rising order."""
    probability: Floats
    """(scenarios,)."""
    net_mw: Floats
    """(scenarios,): the rising sequence nearest to what the plant would produce if it knew each scenario.

    It rises where the price passes a unit's marginal water cost in the scenarios that have such a price.
    """
    supply: Supply

    def volume_mw(self, price_eur_mwh: Floats) -> Floats:
        """The supply curve, held between the outputs of the nearest scenarios on either side."""
        limits = np.concatenate([[-np.inf], self.net_mw, [np.inf]])
        below = np.searchsorted(self.price_eur_mwh, price_eur_mwh, side="right")
        above = np.searchsorted(self.price_eur_mwh, price_eur_mwh, side="left") + 1
        return np.clip(self.supply.net_at(price_eur_mwh), limits[below], limits[above])


@dataclass(frozen=True)
class Guide:
    periods: list[PeriodGuide]

    @classmethod
    def build(cls, foresight: Foresight, limits: Limits | None = None) -> "Guide":
        problem, scenarios = foresight.problem, foresight.scenarios
        net = foresight.solution @ problem.operation.net_mw.T
        limits = limits or Reach(problem).alone
        lowest, highest = limits.lowest_mw, limits.highest_mw
        net, periods = np.clip(net[:, : problem.periods], lowest, highest), []
        for period, supply in enumerate(supply_curves(problem)):
            order = np.lexsort((-net[:, period], scenarios.price_eur_mwh[:, period]))
            probability = scenarios.probability[order]
            rising = isotonic_regression(net[order, period], weights=probability).x
            supply = supply.within(lowest[period], highest[period])
            periods.append(PeriodGuide(scenarios.price_eur_mwh[order, period], probability, rising, supply))
        return cls(periods)

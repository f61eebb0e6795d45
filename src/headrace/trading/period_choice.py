"""The peak future for a delivery period, chosen before its prices are known."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, floor

import numpy as np

from headrace.arrays import Floats
from headrace.futures.settings import FuturesSettings
from headrace.trading.period_model import Dispatch, Dispatcher, PeriodModel
from headrace.water_values.problem import Problem
from headrace.water_values.training.risk import risk_weights


@dataclass(frozen=True)
class Choice:
    volume_mw: float
    """Sold on top of the open positions."""
    value_eur: float
    """Of this period and all after it, with the open positions counted at fair prices."""
    net_mw: Floats
    """(steps,), expected."""
    end_mm3: Floats
    """(storages,), expected."""


class Chooser:
    """Takes turns: the best dispatch for a volume, then the best volume for that dispatch, until the volume stays.

    Without a response in the day-ahead price the dispatch does not depend on the volume, and one turn is enough.
    """

    def __init__(self, problem: Problem, model: PeriodModel, futures: FuturesSettings, open_mw: Floats) -> None:
        self._period, self._risk, self._futures, self._open_mw = model.period, problem.risk, futures, open_mw
        self._dispatchers = [Dispatcher(model, price) for price in model.period.price_eur_mwh]
        self._volumes = self._allowed(problem.plant.turbine_mw)
        self._last = int(np.abs(self._volumes).argmin())

    def _allowed(self, turbine_mw: float) -> Floats:
        """Whole lots that keep the position in its limits. Doing nothing is always allowed."""
        period, planning, lot = self._period, self._futures.planning, self._futures.lot_mw
        if not period.peak_hours:
            return np.zeros(1)
        held = float(period.peak_mean(self._open_mw))
        most = turbine_mw if planning.max_sold_mw is None else planning.max_sold_mw
        fewest, most_lots = ceil((-planning.max_bought_mw - held) / lot - 1e-6), floor((most - held) / lot + 1e-6)
        return np.arange(min(fewest, 0), max(most_lots, 0) + 1, dtype=np.float64) * lot

    def choose(self, start_mm3: Floats) -> Choice:
        period, tried = self._period, set[int]()
        while self._last not in tried:
            tried.add(self._last)
            forward = self._open_mw + self._volumes[self._last] * period.peak
            dispatches = [dispatcher.dispatch(start_mm3, forward) for dispatcher in self._dispatchers]
            net_mw = period.probability @ np.array([dispatch.net_mw for dispatch in dispatches])
            outcomes = self._outcomes(dispatches)
            values = (risk_weights(self._risk, outcomes, period.probability) * outcomes).sum(axis=1)
            self._last = self._best(values, net_mw)
            if not self._futures.price_response.day_ahead_eur_mwh_mw:
                break
        end_mm3 = period.probability @ np.array([dispatch.end_mm3 for dispatch in dispatches])
        return Choice(float(self._volumes[self._last]), float(values[self._last]), net_mw, end_mm3)

    def _outcomes(self, dispatches: Sequence[Dispatch]) -> Floats:
        """(volumes, scenarios): what each volume would earn with these dispatches. The squares are exact."""
        period, response, volumes = self._period, self._futures.price_response, self._volumes[:, None]
        prices, slope = period.price_eur_mwh, response.day_ahead_eur_mwh_mw
        spot_mw = np.array([dispatch.net_mw for dispatch in dispatches]) - self._open_mw
        without = ((prices - slope * spot_mw) * spot_mw + period.probability @ prices * self._open_mw) @ period.hours
        without += [dispatch.other_eur + dispatch.future_eur for dispatch in dispatches]
        quoted = period.probability @ period.peak_prices + self._futures.planning.risk_premium_eur_mwh
        first_mwh = quoted - period.peak_prices + 2 * slope * period.peak_mean(spot_mw)
        fall = (slope + response.forward_eur_mwh_mw) * volumes
        return np.asarray(without + period.peak_hours * volumes * (first_mwh - fall))

    def _best(self, values: Floats, net_mw: Floats) -> int:
        """Fair futures leave a risk-neutral price taker indifferent. Of equal values, take the nearest to the delta."""
        best = values >= values.max() - 1e-11 * np.abs(values).max()
        delta_mw = self._period.peak_mean(net_mw - self._open_mw)
        return int(np.where(best, np.abs(self._volumes - delta_mw), np.inf).argmin())

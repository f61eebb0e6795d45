"""Bids at marginal cost: each period's supply curve, from unit commitment against the water values."""

from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd

from headrace.bidding.curves import BidCurve, Bids, tidy_curve
from headrace.bidding.model.planner import Planner
from headrace.bidding.model.problem import BidProblem, has_on_off_units, units_out
from headrace.bidding.points.price_points import best_points
from headrace.bidding.points.supply import Supply, supply_curves
from headrace.bidding.request import BidRequest, BidResult
from headrace.clock import period_starts
from headrace.market import Market
from headrace.plant.description import Plant
from headrace.uncertainty.scenarios.table import Scenarios
from headrace.water_values.cuts.by_stage import Cuts

PricePoints = int | tuple[float, ...]


def marginal_cost_bids(request: BidRequest) -> BidResult:
    """The curves need only the expected scenario. The objective is their mean value in all the scenarios."""
    problem, scenarios = request.problem, request.scenarios
    exact = problem
    if has_on_off_units(request.plant):
        exact = BidProblem.build(request.plant, request.market, scenarios.mean(), request.cuts, "exact")
    bids = Bids(problem.time, [_curve(request.plant, s, request.settings.price_points) for s in supply_curves(exact)])
    planner, commitments = Planner(problem), bids.commitment_mw(scenarios.price_eur_mwh)
    values = [planner.plan(commitments[index]) for index in planner.face_each(scenarios)]
    return BidResult(bids, float(scenarios.probability @ values))


def steady_bids(
    plant: Plant, market: Market, cuts: Cuts, day: date, price_points: PricePoints = 12
) -> tuple[Bids, list[BidProblem]]:
    """Marginal-cost bids from the water values alone, and the problem behind each period's curve.

    With no view of prices or inflow, each period offers what the plant could sustain all day without inflow, with the
    units that it has in that period.
    """
    starts = period_starts(day, 1, market.timezone, market.resolution_minutes)
    length = timedelta(minutes=market.resolution_minutes)
    hours = (len(starts) * length / timedelta(hours=1),)
    unknown = Scenarios(pd.DatetimeIndex(starts[:1]), np.ones(1), np.zeros((1, 1)), {})

    @cache
    def steady(out: frozenset[str]) -> tuple[BidCurve, BidProblem]:
        problem = BidProblem.build(_all_day(plant, out, day), market, unknown, cuts, "exact", step_hours=hours)
        return _curve(plant, supply_curves(problem)[0], price_points), problem

    periods = [steady(units_out(plant, start, start + length, market.timezone)) for start in starts]
    return Bids(pd.DatetimeIndex(starts), [curve for curve, _ in periods]), [problem for _, problem in periods]


def _all_day(plant: Plant, out: frozenset[str], day: date) -> Plant:
    """The plant with some units out all day and the others never, and with reservoirs that rest where they start."""
    content = plant.model_dump()
    for name, unit in (content["turbines"] | content["pumps"]).items():
        unit["outages"] = [{"from": day, "to": day}] * (name in out)
    for reservoir in content["reservoirs"].values():
        reservoir["rest_mm3"] = reservoir["start_mm3"]
    return Plant.model_validate(content)


def _curve(plant: Plant, supply: Supply, wanted: PricePoints) -> BidCurve:
    """A step of one price tick at each marginal cost. With too few points for that, small steps merge into slopes."""
    if not isinstance(wanted, int):
        return tidy_curve(plant, np.array(wanted), supply.net_at(np.array(wanted)))
    if not len(price := supply.step_prices):
        return tidy_curve(plant, np.zeros(1), supply.net_mw)
    volume = supply.net_at(price)
    # Each stretch between two steps counts by its width, but no more than if it were a few EUR/MWh wide.
    shares = np.array([0.1, 0.5, 0.9])
    samples = (price[:-1, None] + np.diff(price)[:, None] * shares).ravel()
    weights = np.repeat(np.log1p(np.diff(price)), len(shares))
    ends = np.array([0, len(price) - 1] if wanted > 1 else [], dtype=np.intp)
    kept = best_points(price, volume, wanted, ends, samples, supply.net_at(samples), weights)
    return tidy_curve(plant, price[kept], volume[kept])

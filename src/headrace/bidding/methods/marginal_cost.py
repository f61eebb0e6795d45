"""Bids at marginal cost: each period's supply curve, from unit commitment against the water values."""

from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd

from headrace.bidding.curves import BidCurve, Bids, tidy_curve
from headrace.bidding.imbalance import in_the_scenarios
from headrace.bidding.model.planner import Planner
from headrace.bidding.model.problem import BidProblem, has_on_off_units, units_out
from headrace.bidding.model.reach import Limits
from headrace.bidding.points.price_points import best_points
from headrace.bidding.points.supply import Supply, supply_curves
from headrace.bidding.request import BidRequest, BidResult
from headrace.clock import period_starts
from headrace.market import Market, ReserveSold
from headrace.plant.description import Plant
from headrace.uncertainty.scenarios.table import Scenarios
from headrace.water_values.cuts.by_stage import Cuts

PricePoints = int | tuple[float, ...]


def marginal_cost_bids(request: BidRequest) -> BidResult:
    """The curves need only the expected scenario. The objective is their mean value in all the scenarios.

    Water that is too scarce for every period goes first where the expected prices put it, and the rest is shared.
    """
    problem = exact = request.unlimited
    if has_on_off_units(request.plant) or problem.operation.shape.keeps_reserve:
        exact = BidProblem.build(request.plant, request.market, request.scenarios.mean(), request.cuts, "exact")
    planner = Planner(problem)
    planner.face_mean()
    planner.plan()
    planned = (problem.operation.net_mw @ planner.solver.values())[: problem.periods]
    limits = request.reach.together(Limits(planned, planned))
    bids = _bids(request.plant, problem.time, supply_curves(exact), limits, request.settings.price_points)
    return BidResult(bids, *in_the_scenarios(problem, bids))


def steady_bids(
    plant: Plant, market: Market, cuts: Cuts, day: date, price_points: PricePoints = 12
) -> tuple[Bids, list[BidProblem]]:
    """Marginal-cost bids from the water values alone, and the problem behind each period's curve.

    With no view of prices or inflow, each period offers what the plant could sustain all day without inflow, with the
    units that it has in that period, and as far as their ramps allow.
    """
    starts = period_starts(day, 1, market.timezone, market.resolution_minutes)
    length = timedelta(minutes=market.resolution_minutes)
    hours = (len(starts) * length / timedelta(hours=1),)
    unknown = Scenarios(pd.DatetimeIndex(starts[:1]), np.ones(1), np.zeros((1, 1)), {})

    @cache
    def steady(out: frozenset[str], up_mw: float, down_mw: float) -> tuple[Supply, BidProblem]:
        sold = market.model_copy(update={"reserve_sold": ReserveSold(up_mw=up_mw, down_mw=down_mw)})
        problem = BidProblem.build(_all_day(resting, out, day), sold, unknown, cuts, "exact", step_hours=hours)
        return supply_curves(problem)[0], problem

    time, resting = pd.DatetimeIndex(starts), _resting_at_the_start(plant)
    dry = Scenarios(time, np.ones(1), np.zeros((1, len(time))), {})
    reach = BidRequest(resting, market, dry, cuts).reach
    reserve_mw = market.reserve_sold.by_step(starts[0], dry.step_hours()).T.tolist()
    periods = [
        steady(units_out(plant, start, start + length, market.timezone), *sold)
        for start, sold in zip(starts, reserve_mw, strict=True)
    ]
    supplies = [supply for supply, _ in periods]
    limits = reach.together(Limits(*np.array([supply.net_mw[[0, -1]] for supply in supplies]).T))
    return _bids(plant, time, supplies, limits, price_points), [problem for _, problem in periods]


def _resting_at_the_start(plant: Plant) -> Plant:
    reservoirs = {name: r.model_copy(update={"rest_mm3": r.start_mm3}) for name, r in plant.reservoirs.items()}
    return plant.model_copy(update={"reservoirs": reservoirs})


def _all_day(plant: Plant, out: frozenset[str], day: date) -> Plant:
    """The plant with some units out all day and the others never."""
    content = plant.model_dump()
    for name, unit in (content["turbines"] | content["pumps"]).items():
        unit["outages"] = [{"from": day, "to": day}] * (name in out)
    return Plant.model_validate(content)


def _bids(plant: Plant, time: pd.DatetimeIndex, supplies: list[Supply], limits: Limits, wanted: PricePoints) -> Bids:
    held = map(Supply.within, supplies, limits.lowest_mw, limits.highest_mw)
    return Bids(time, [_curve(plant, supply, wanted) for supply in held])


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

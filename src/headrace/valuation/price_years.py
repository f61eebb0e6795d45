"""The yearly revenue of one price year: water values for its lattice, then years of operation under them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import groupby

import numpy as np

from headrace.arrays import Floats
from headrace.clock import local_day
from headrace.solver.pool import Pool
from headrace.uncertainty.lattice.stages import Branches, Lattice, Path, State
from headrace.valuation.settings import PriceYear, ValuationSettings
from headrace.valuation.two_markets import Day, TwoMarkets
from headrace.water_values.cuts.in_training import Future, heights
from headrace.water_values.problem import Problem

_SAMPLING = 86  # A stream of random numbers.


@dataclass(frozen=True)
class Profits:
    """Over the lattice's horizon, with the change in the value of the stored water."""

    day_ahead_eur: Floats
    """(paths,), without the intraday market."""
    intraday_gain_eur: Floats
    """(intraday paths,): what the intraday market adds on the first of the same paths."""


def repriced(lattice: Lattice, year: PriceYear) -> Lattice:
    """With the year's level and shape of prices. Inflows and reserve prices stay."""

    def scaled(state: State, weights: Floats) -> State:
        means = state.price_eur_mwh @ weights
        shifts = (year.level - year.shape) * means
        branches = [
            Branches(paths.probability, year.shape * paths.price_eur_mwh + shift)
            for paths, shift in zip(state.branches, shifts, strict=False)
        ]
        return replace(state, price_eur_mwh=year.shape * state.price_eur_mwh + shifts[:, None], branches=branches)

    stages = [
        replace(stage, states=[scaled(state, np.array(stage.step_hours) / stage.hours) for state in stage.states])
        for stage in lattice.stages
    ]
    return replace(lattice, stages=stages)


def simulate_profits(problem: Problem, future: Future, settings: ValuationSettings, seed: int, workers: int) -> Profits:
    """The same seed meets the same weather in every price year."""
    rng, certain = np.random.default_rng([seed, _SAMPLING]), problem.lattice.is_certain
    paths = [problem.lattice.sample(rng) for _ in range(1 if certain else settings.paths)]
    closed = {"intraday_spread_eur_mwh": 0.0, "intraday_premium_eur_mwh": 0.0, "intraday_limit_mw": 0.0}
    both = [(path, settings) for path in paths[: settings.intraday_paths]]
    alone = [(path, settings.model_copy(update=closed)) for path in paths]
    with Pool((problem, future), workers) as pool:
        profits = np.array(list(pool.map(_operate, both + alone)))
    day_ahead, intraday = profits[len(both) :], profits[: len(both)]
    gain = intraday - day_ahead[: len(both)]
    return Profits(np.resize(day_ahead, settings.paths), np.resize(gain, min(settings.intraday_paths, settings.paths)))


def _operate(policy: tuple[Problem, Future], job: tuple[Path, ValuationSettings]) -> float:
    (problem, future), (path, settings) = policy, job
    planners: dict[tuple[tuple[float, ...], bool], TwoMarkets] = {}
    first = levels = problem.start[: len(problem.reservoirs)]
    total = 0.0
    for step_hours, day in _days(problem, future, path):
        if (key := (step_hours, day.reserve_price_eur_mw_h > 0)) not in planners:
            planners[key] = TwoMarkets(problem, *key, settings)
        profit, levels = planners[key].plan(day, levels)
        total += profit
    left, taken = (heights(day.future, np.append(stored, day.wetness)).min() for stored in (levels, first))
    return float(total + left - taken)


def _days(problem: Problem, future: Future, path: Path) -> Iterator[tuple[tuple[float, ...], Day]]:
    """A stage of several days is planned a day at a time, each by the cuts of the stage's end."""
    lattice, zone = problem.lattice, problem.market.timezone
    prices, wetness = lattice.prices_along(path), lattice.wetness_along(path)
    inflows = lattice.inflows_along(path, list(problem.plant.reservoirs))
    for index, stage in enumerate(lattice.stages):
        elapsed = np.cumsum([0.0, *stage.step_hours[:-1]]).tolist()
        starts = [lattice.edges[index] + timedelta(hours=hours) for hours in elapsed]
        days = [local_day(start, zone) if stage.hours > 25 else None for start in starts]
        for _, group in groupby(range(len(days)), days.__getitem__):
            steps = list(group)
            day = Day(
                start=starts[steps[0]],
                price_eur_mwh=prices[index][steps],
                inflow_m3s=inflows[index][:, steps],
                reserve_price_eur_mw_h=problem.reserve_price_eur_mw_h(stage),
                wetness=wetness[index + 1],
                future=future[index][path.states[index]],
            )
            yield tuple(stage.step_hours[step] for step in steps), day

"""How the spot position moves with the reserve market (Abgottspon 2015, chapter 8).

The policy stays as it is and meets the same paths each time, so the differences carry little noise.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.errors import InputError
from headrace.futures.products import DeliveryCalendar, Product, days_touched, parse_product, periods_between
from headrace.futures.tables import product_table
from headrace.hedging.deltas import Book, mean_and_error
from headrace.hedging.settings import HedgeSettings
from headrace.market import Market
from headrace.plant.description import Plant
from headrace.uncertainty.lattice.sampling import sample_paths
from headrace.uncertainty.lattice.stages import Lattice
from headrace.uncertainty.lattice.timeline import mean_prices, step_edges
from headrace.water_values.cuts.by_stage import Cuts
from headrace.water_values.policy import Simulation, simulate
from headrace.water_values.problem import Problem

LEAST_PRICE_EUR_MWH = 1.0
"""Below this mean price, cash divided by price says nothing about energy."""

_COMMON = 73  # A stream of random numbers.


def reserve_deltas(
    plant: Plant,
    lattice: Lattice,
    cuts: Cuts,
    market: Market,
    settings: HedgeSettings | None = None,
    *,
    seed: int = 0,
    workers: int = 1,
) -> pd.DataFrame | None:
    """A row per change, and per day and month. None if the plant sells no reserve.

    The change `price` is 1 EUR/MW/h more in every stage, by a central difference. The change `not_awarded` takes
    one month's reserve sales away. A delta is the change in spot cash flow over the period's mean spot price.
    """
    settings, problem = settings or HedgeSettings(), Problem.multi_horizon(plant, lattice, market)
    prices = np.array([problem.reserve_price_eur_mw_h(stage) for stage in lattice.stages])
    if not (prices > 0).any() or not any(turbine.reserve_mw for turbine in plant.turbines.values()):
        return None
    calendar, edges = DeliveryCalendar(market.timezone), step_edges(lattice)
    days = days_touched(edges, calendar)
    months = periods_between(*days, "month")
    lost = _lost_month(settings.not_awarded, months, calendar, edges)
    stage_edges = np.array([edge.timestamp() / 3600 for edge in lattice.edges])
    in_month = calendar.hours_in(lost, stage_edges) > np.diff(stage_edges) / 2
    if settings.not_awarded and not in_month.any():
        raise InputError(f"hedge.not_awarded: no stage of the lattice lies mostly in {lost.name}. Use shorter stages.")
    paths = sample_paths(lattice, settings.reserve_paths, seed, _COMMON)

    def at(reserve_prices: Floats) -> Simulation:
        priced = zip(lattice.stages, reserve_prices.tolist(), strict=True)
        stages = [replace(stage, reserve_price_eur_mw_h=price) for stage, price in priced]
        return simulate(plant, replace(lattice, stages=stages), cuts, paths, market, workers=workers)

    book, fair = Book([*periods_between(*days, "day"), *months], calendar, edges), mean_prices(lattice)
    step = min(settings.reserve_step_eur_mw_h, prices[prices > 0].min())
    moved = step * (prices > 0)
    changes = {"price": _deltas(book, fair, at(prices + moved), at(prices - moved), 2 * step)}
    if in_month.any():
        without = _deltas(book, fair, at(np.where(in_month, 0.0, prices)), at(prices), 1.0)
        changes["not_awarded"] = without.assign(lost_month=lost.name)
    return pd.concat(changes, names=["change"]).reset_index(level=0).reset_index(drop=True)


def _lost_month(name: str | None, months: Sequence[Product], calendar: DeliveryCalendar, edges: Floats) -> Product:
    if name is None:
        return next((month for month in months if calendar.can_trade(month, edges)), months[0])
    month = parse_product(name)
    if month is None or month not in months:
        raise InputError(
            f"hedge.not_awarded: {name!r} is no month of the lattice. "
            f"Name one from {months[0].name} to {months[-1].name}."
        )
    return month


def _deltas(book: Book, fair: Floats, after: Simulation, before: Simulation, size: float) -> pd.DataFrame:
    change_mw, price = (after.net_mw - before.net_mw) / size, book.prices(fair)
    cash, cash_error = mean_and_error((change_mw * before.price_eur_mwh) @ book.step_hours.T)
    production, production_error = mean_and_error(change_mw @ book.step_hours.T / book.hours)
    divisor = np.where(price >= LEAST_PRICE_EUR_MWH, price, np.nan)
    return (
        product_table(book.products)
        .drop(columns="load")
        .assign(
            hours=book.hours,
            price_eur_mwh=price,
            spot_cash_eur=cash,
            delta_mwh=cash / divisor,
            delta_mw=cash / divisor / book.hours,
            delta_se_mw=cash_error / divisor / book.hours,
            production_mw=production,
            production_se_mw=production_error,
        )
    )

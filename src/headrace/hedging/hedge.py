"""The delta hedge (Abgottspon 2015) and the CVaR hedge, found on some paths and judged on others."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.distribution import half_width_95, profit_summary
from headrace.futures.positions import Position, sold_mwh
from headrace.futures.products import DeliveryCalendar, days_touched, periods_between, strip
from headrace.futures.settings import FuturesSettings
from headrace.futures.tables import product_table
from headrace.hedging.cvar import cvar_hedge
from headrace.hedging.deltas import Book, mean_and_error, price_controls
from headrace.hedging.settings import HedgeSettings
from headrace.market import Market
from headrace.plant.description import Plant
from headrace.uncertainty.lattice.sampling import sample_paths
from headrace.uncertainty.lattice.stages import Lattice
from headrace.uncertainty.lattice.timeline import mean_prices, step_edges
from headrace.water_values.cuts.by_stage import Cuts
from headrace.water_values.policy import simulate

STAGE_SOLVES, STEP_SOLVES = 100 * 365, 100 * 8760
"""What a set of paths may cost where the case does not give their number: a hundred years, by the day and hour."""

_FINDING, _JUDGING = 71, 72  # Streams of random numbers.


@dataclass(frozen=True)
class Hedge:
    positions: pd.DataFrame
    """A row per product of a strip that covers each hour once: the delta hedge, and the CVaR hedge beside it."""
    deltas: pd.DataFrame
    """The delta of every month and of every quarter. They overlap, so they are to read and not to trade."""
    trades: pd.DataFrame
    """The whole lots that bring the open positions to the delta hedge."""
    revenue: pd.DataFrame
    """A row per fresh path, with a column per way of hedging. Revenue includes the value of the water left."""
    summary: dict[str, Any]


def compute_hedge(
    plant: Plant,
    lattice: Lattice,
    cuts: Cuts,
    market: Market | None = None,
    settings: HedgeSettings | None = None,
    futures: FuturesSettings | None = None,
    open_positions: Sequence[Position] = (),
    *,
    seed: int = 0,
    workers: int = 1,
) -> Hedge:
    """Futures are priced at the lattice's mean, and settle against its spot prices. `workers` changes no result."""
    market, settings, futures = market or Market(), settings or HedgeSettings(), futures or FuturesSettings()
    calendar, edges = DeliveryCalendar(market.timezone, futures.peak_hours), step_edges(lattice)
    days, fair = days_touched(edges, calendar), mean_prices(lattice)
    book = Book.of(strip(*days, futures.months), calendar, edges)
    views = Book.of([*periods_between(*days, "month"), *periods_between(*days, "quarter")], calendar, edges)

    affordable = min(STAGE_SOLVES // len(lattice.stages), STEP_SOLVES // len(fair))
    count = settings.paths or int(np.clip(affordable, 100, 1000))
    finding = sample_paths(lattice, count, seed, _FINDING)
    judging = sample_paths(lattice, settings.test_paths or count, seed, _JUDGING)
    simulation = simulate(plant, lattice, cuts, finding + judging, market, workers=workers)
    seen, fresh = slice(len(finding)), slice(len(finding), None)
    surprise, revenue = simulation.price_eur_mwh - fair, simulation.total_eur
    controls = price_controls(surprise[seen], edges)

    positions = _delta_table(book, simulation.net_mw[seen], controls, fair)
    delta, held = positions["volume_mw"].to_numpy(), book.volumes_held(open_positions)
    listed = [calendar.can_trade(product, edges) for product in book.products]
    lots = np.where(listed, book.in_lots(delta - held, futures.lot_mw), 0.0)
    payoff = -surprise @ book.step_hours.T
    limits = book.stacking, -plant.pump_mw, plant.turbine_mw
    cautious = cvar_hedge(revenue[seen], payoff[seen], delta, limits, settings.tail)
    positions = positions.assign(open_mw=held, trade_mw=lots * futures.lot_mw, cvar_volume_mw=cautious)

    as_now = revenue[fresh] - surprise[fresh] @ sold_mwh(open_positions, calendar, edges)
    outcomes = {
        "unhedged": revenue[fresh],
        "hedged": revenue[fresh] + payoff[fresh] @ delta,
        **({"open_positions": as_now} if open_positions else {}),
        "after_trades": as_now + payoff[fresh] @ lots * futures.lot_mw,
        "cvar_hedge": revenue[fresh] + payoff[fresh] @ cautious,
    }
    summary = _summary(outcomes, np.random.default_rng([seed, _JUDGING, 1])) | {
        "paths": len(finding),
        "test_paths": len(judging),
        "trades": int(np.count_nonzero(lots)),
        "open_positions_value_eur": _market_value(open_positions, book, fair),
    }
    summary["warnings"] = _warnings(book, open_positions, summary, limits_missed=bool(simulation.missed))
    return Hedge(
        positions=positions,
        deltas=_delta_table(views, simulation.net_mw[seen], controls, fair),
        trades=_trade_list(positions, lots),
        revenue=pd.DataFrame({"path": np.arange(len(judging))} | {f"{n}_eur": v for n, v in outcomes.items()}),
        summary=summary,
    )


def _delta_table(book: Book, net_mw: Floats, controls: Floats, fair: Floats) -> pd.DataFrame:
    volume, error = mean_and_error(book.volumes(net_mw), controls)
    return product_table(book.products).assign(
        hours=book.hours,
        price_eur_mwh=book.prices(fair),
        volume_mw=volume,
        volume_se_mw=error,
        volume_mwh=volume * book.hours,
    )


def _trade_list(positions: pd.DataFrame, lots: Floats) -> pd.DataFrame:
    trades = positions.assign(
        side=np.where(lots > 0, "sell", "buy"), lots=np.abs(lots).astype(int), volume_mw=positions["trade_mw"]
    )
    return trades.iloc[np.flatnonzero(lots)].filter(["product", "load", "side", "lots", "volume_mw", "price_eur_mwh"])


def _summary(outcomes: dict[str, Floats], rng: np.random.Generator) -> dict[str, Any]:
    summary: dict[str, Any] = {name: profit_summary(values) for name, values in outcomes.items()}
    unhedged = outcomes["unhedged"]
    draws = rng.integers(len(unhedged), size=(200, len(unhedged)))
    noise = 1e-9 * np.abs(unhedged).max()
    resampled = draws[unhedged[draws].std(axis=1) > noise]
    for name, values in list(outcomes.items())[1:]:
        ratios = values[resampled].std(axis=1) / unhedged[resampled].std(axis=1)
        summary[name] |= {
            "std_reduction": float(1 - values.std() / unhedged.std()) if len(ratios) else 0.0,
            "std_reduction_se": float(ratios.std()) if len(ratios) else 0.0,
            "mean_gain_eur": float((values - unhedged).mean()),
            "mean_gain_ci95_eur": half_width_95(values - unhedged),
        }
    return summary


def _market_value(positions: Sequence[Position], book: Book, fair: Floats) -> float | None:
    """What the positions gain in the horizon at fair prices. No trade changes it, so no distribution includes it."""
    value = 0.0
    for position in positions:
        hours = book.calendar.hours_in(position.product, book.edges)
        if position.price_eur_mwh is not None:
            value += position.volume_mw * float(hours @ (position.price_eur_mwh - fair))
        elif hours.any():
            return None
    return value


def _warnings(book: Book, positions: Sequence[Position], summary: dict[str, Any], *, limits_missed: bool) -> list[str]:
    warnings = []
    if summary["hedged"]["std_reduction"] < -1e-6:
        warnings.append(
            f"The delta hedge widens the spread of revenue by {-summary['hedged']['std_reduction']:.0%} on fresh "
            "paths. Compare it with the CVaR hedge before you trade."
        )
    if later := sorted({str(p.product) for p in positions if book.calendar.spans(p.product)[-1, 1] > book.edges[-1]}):
        warnings.append(f"Open positions count only up to the lattice's end: {', '.join(later)} deliver beyond it.")
    if np.diff(book.edges).min() > 12 and any(product.load == "peak" for product in book.products):
        warnings.append("The lattice's steps are too long to tell peak hours from others, so peak volumes say little.")
    if limits_missed:
        warnings.append("Some paths miss a soft limit. Its penalty is in their revenue, and no future hedges it.")
    return warnings

"""The lattice's year against what came, by lead: each past day's lattice is made from what was known on its eve."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.case.model import Case
from headrace.plant.components import MM3_PER_M3S_HOUR
from headrace.studies.past_days import plant_inflow, spaced_days, without_forecasts
from headrace.studies.study import Row, Study
from headrace.uncertainty.days import Days, Series, daily_means
from headrace.uncertainty.inflow.rivers import UNMEASURED_DAYS, read_rivers
from headrace.uncertainty.lattice.fitting import make_lattice
from headrace.uncertainty.lattice.sampling import sample_totals
from headrace.uncertainty.prices.history import price_history
from headrace.uncertainty.prices.quote_history import QuoteBook, curve_on, read_book
from headrace.uncertainty.scores import BAND, block_interval, held, pinball

WEEKS = np.array([1, 4, 13, 26, 52])
PATHS = 1000
MOST_DAYS = 20 * 365
LEAST_BLOCKS = 3
"""Coverage gets an interval only where the forecasts span so many leads."""
PRICE, INFLOW = "Mean price (EUR/MWh)", "Total inflow (Mm³)"


@dataclass(frozen=True)
class Past:
    case: Case
    series: Series
    book: QuoteBook
    days: dict[str, list[date]]
    """The days of the forecasts, by quantity."""


def _prepare(case: Case, series: Mapping[str, "pd.Series[float]"]) -> Past:
    count, days = case.studies.forecasts, {}
    days[PRICE] = spaced_days("market.price", price_history(case, series, MOST_DAYS).days, 365, 28, count)
    if rivers := read_rivers(case, series, 1):
        days[INFLOW] = spaced_days("The inflow record", rivers.days, 3 * 365, 28, count, MOST_DAYS)
    stage_days = case.lattice.stage_days if 7 % case.lattice.stage_days == 0 else 7
    year = case.lattice.model_copy(update={"horizon_days": 364, "stage_days": stage_days, "branch_hours": None})
    return Past(without_forecasts(case).model_copy(update={"lattice": year}), series, read_book(case, Path()), days)


def _quantities(past: Past) -> list[str]:
    return list(past.days)


def _forecast(past: Past, quantity: str, day: date) -> Floats:
    """(6, leads): the band's edges, the mean, today's level, the futures, and what came. NaN where there is none."""
    case, zone = past.case.model_copy(update={"delivery_day": day}), past.case.market.timezone
    days, futures = Days(day, 364, zone), np.full(len(WEEKS), np.nan)
    hours = np.searchsorted(days.day, 7 * WEEKS)
    if quantity == PRICE:
        lattice = make_lattice(case.model_copy(update={"plant": None}), past.series)
        spot = past.series[str(case.market.price)]
        came = days.means(spot).cumsum()[hours - 1] / hours
        stays = np.full(len(WEEKS), daily_means(spot, Days(day - timedelta(7), 7, zone)).mean())
        if past.book.known_for(day) and (curve := curve_on(case, past.series, past.book)).quoted_until:
            quoted = curve.price_eur_mwh.to_numpy().cumsum()[hours - 1] / hours
            begins = min((quote.product.first_day - day).days for quote in past.book.known_for(day))
            reached = ((curve.quoted_until - day).days >= 7 * WEEKS) & (2 * begins <= 7 * WEEKS)
            futures = np.where(reached, quoted, np.nan)
    else:
        # The inflow's record may be older than the prices'.
        alone = {
            "market": case.market.model_copy(update={"price": None}),
            "lattice": case.lattice.model_copy(update={"price_states": 1}),
        }
        lattice = make_lattice(case.model_copy(update=alone), past.series, pd.Series(0.0, days.time))
        came = MM3_PER_M3S_HOUR * plant_inflow(case, past.series, days)[days.day].cumsum()[hours - 1]
        week = Days(day - timedelta(7 + UNMEASURED_DAYS), 7, zone)
        stays = MM3_PER_M3S_HOUR * plant_inflow(case, past.series, week).mean() * hours
    totals = sample_totals(lattice, PATHS, np.random.default_rng([case.seed, day.toordinal()]))
    drawn = totals[quantity == INFLOW][:, 7 * WEEKS // case.lattice.stage_days - 1]
    return np.array([*np.quantile(drawn, BAND, axis=0), drawn.mean(axis=0), stays, futures, came])


def _measure(past: Past, quantity: str) -> list[Row]:
    """A row per lead."""
    days, rows = past.days[quantity], list[Row]()
    found, rng = np.array([_forecast(past, quantity, day) for day in days]), np.random.default_rng(past.case.seed)
    for weeks, table in zip(WEEKS.tolist(), found.transpose(2, 0, 1), strict=True):
        low, high, mean, stays, futures, came = table[~np.isnan(table[:, -1])].T
        if not len(came):
            continue
        within, quoted = 100 * held(low, high, came), ~np.isnan(futures)
        block = max(-(-7 * weeks // (days[1] - days[0]).days), round(len(came) ** (1 / 3)))
        interval = block_interval(within, block, rng) if len(came) >= LEAST_BLOCKS * block else (None, None)
        rows.append(
            {
                "quantity": quantity,
                "weeks": weeks,
                "forecasts": len(came),
                "error": float(np.abs(came - mean).mean()),
                "error_if_level_stays": float(np.abs(came - stays).mean()),
                "quoted_forecasts": int(quoted.sum()),
                "error_with_futures": float(np.abs(came - futures)[quoted].mean()) if quoted.any() else None,
                "error_on_quoted_days": float(np.abs(came - mean)[quoted].mean()) if quoted.any() else None,
                "within_band_percent": float(within.mean()),
                "at_least_percent": interval[0],
                "at_most_percent": interval[1],
                "pinball_loss": float(pinball(low, high, came).mean()),
            }
        )
    return rows


STUDY = Study(
    "The year's forecast by lead",
    _prepare,
    _quantities,
    _measure,
    "year_forecast",
    "The built-in models forecast the mean price and the total inflow of the next weeks, on past days. Errors are mean "
    "absolute ones. If the level stays, the last known week goes on. Futures are scored on the days when their quotes "
    "covered the later half, beside the built-in forecast on the same days. The 80% band's coverage has a 95% "
    "interval by block bootstrap, which is wide where the record holds few spans of that length.",
)

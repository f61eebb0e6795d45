"""The price scenarios against what came, on past days: each is forecast from what was known on its eve."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby

import numpy as np
import pandas as pd

from headrace.case.model import Case
from headrace.errors import InputError
from headrace.studies.study import Row, Study
from headrace.uncertainty.days import Days, Series
from headrace.uncertainty.prices.history import price_history
from headrace.uncertainty.scenarios.fitting import fit_scenario_model
from headrace.uncertainty.scores import BAND

PATHS = 500
WARM_UP_DAYS = 70
"""The history that the first day of the study has behind it."""


@dataclass(frozen=True)
class Past:
    case: Case
    series: Series
    days: list[date]


def _prepare(case: Case, series: Mapping[str, "pd.Series[float]"]) -> Past:
    settings, last = case.studies, case.require_day() - timedelta(case.scenarios.horizon_days)
    first = price_history(case, series, settings.past_days + WARM_UP_DAYS).days.first + timedelta(WARM_UP_DAYS)
    if last < first:
        raise InputError(f"market.price: this study needs over {WARM_UP_DAYS} days of prices. Add older ones.")
    days = [first + timedelta(later) for later in range(0, (last - first).days + 1, settings.every_days)]
    return Past(case.model_copy(update={"plant": None}), series, days)


def _years(past: Past) -> list[list[date]]:
    return [list(days) for _, days in groupby(past.days, key=lambda day: day.year)]


def _measure(past: Past, days: list[date]) -> list[Row]:
    """A row per lead day."""
    found, prices = [], past.series[str(past.case.market.price)]
    scenarios = past.case.scenarios.model_copy(update={"hourly_after_delivery": False})
    for day in days:
        model = fit_scenario_model(
            past.case.model_copy(update={"delivery_day": day, "scenarios": scenarios}), past.series
        )
        periods, drawn = model.periods, model.draw(PATHS, np.random.default_rng([past.case.seed, day.toordinal()]))
        (low, high), came = np.quantile(drawn.price_eur_mwh, BAND, axis=0), periods.means(prices)
        week = Days(day - timedelta(7), 7, periods.timezone, periods.minutes)
        last_week = periods.unfold(week.fold(week.means(prices))[np.arange(periods.count) % 7])
        scores = (
            100.0 * ((low <= came) & (came <= high)),
            np.abs(came - model.forecast_eur_mwh),
            np.abs(came - last_week),
        )
        found.append([periods.day_means(score) for score in scores])
    columns = "within_band_percent", "forecast_error_eur_mwh", "last_weeks_error_eur_mwh"
    return [
        {"year": str(days[0].year), "days": len(days), "lead_day": lead, **dict(zip(columns, means, strict=True))}
        for lead, means in enumerate(np.mean(found, axis=0).T.tolist(), start=1)
    ]


STUDY = Study(
    "Price bands against realised prices",
    _prepare,
    _years,
    _measure,
    "price_bands",
    "A band that is too narrow makes bids overconfident. Errors are mean absolute ones, of the forecast and of the "
    "price at the same time a week before.",
)

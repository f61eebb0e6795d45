"""The inflow scenarios against what came, on past days: each is forecast from what was known on its eve."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from headrace.case.model import Case
from headrace.errors import InputError
from headrace.studies.past_days import spaced_days
from headrace.studies.study import Row, Study
from headrace.uncertainty.days import Series, daily_means
from headrace.uncertainty.inflow.paths import analogue_flows
from headrace.uncertainty.inflow.rivers import Rivers, read_rivers
from headrace.uncertainty.scores import BAND, block_interval, held

MOST_DAYS = 20 * 365


@dataclass(frozen=True)
class Past:
    case: Case
    series: Series


def _rivers(past: Past, day: date) -> Rivers:
    case = past.case.model_copy(update={"delivery_day": day})
    if (rivers := read_rivers(case, past.series, case.scenarios.horizon_days)) is None:
        raise InputError("This study needs a reservoir with an `inflow`. Add one.")
    return rivers


def _prepare(case: Case, series: Mapping[str, "pd.Series[float]"]) -> Past:
    return Past(case, series)


def _all_days(past: Past) -> list[list[date]]:
    case = past.case
    record = _rivers(past, case.require_day()).days
    return [
        spaced_days(
            "The inflow record", record, 365, case.scenarios.horizon_days, 5 * case.studies.forecasts, MOST_DAYS
        )
    ]


def _measure(past: Past, days: list[date]) -> list[Row]:
    """A row per river and lead day."""
    found = []
    for day in days:
        rivers = _rivers(past, day)
        flows = analogue_flows(rivers)
        low, high = np.quantile(flows, BAND, axis=0)
        came = np.column_stack([daily_means(past.series[name], rivers.ahead) for name in rivers.names])
        found.append(
            [100 * held(low, high, came), np.abs(came - flows.mean(axis=0)), np.abs(came - rivers.flow_m3s[-1])]
        )
    scores, rng, rows = np.array(found), np.random.default_rng(past.case.seed), list[Row]()
    for river, lead in np.ndindex(len(rivers.names), rivers.ahead.count):
        within, error, stays = scores[:, :, lead, river].T
        least, most = block_interval(within, round(len(days) ** (1 / 3)), rng)
        rows.append(
            {
                "river": rivers.names[river],
                "lead_day": lead + 1,
                "forecasts": len(days),
                "within_band_percent": float(within.mean()),
                "at_least_percent": least,
                "at_most_percent": most,
                "error_m3s": float(error.mean()),
                "error_if_flow_stays_m3s": float(stays.mean()),
            }
        )
    return rows


STUDY = Study(
    "Inflow bands against measured flows",
    _prepare,
    _all_days,
    _measure,
    "inflow_bands",
    "The built-in inflow scenarios on past days. The 80% band's coverage has a 95% interval by block bootstrap. Errors "
    "are mean absolute ones, of the scenarios' mean and of the last measured flow.",
)

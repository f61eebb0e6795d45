"""The hourly forward curve that reprices a case's futures quotes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.errors import InputError
from headrace.futures.areas import area_quotes
from headrace.futures.products import DeliveryCalendar, Product
from headrace.futures.smoothing import Quote, fit_to_quotes
from headrace.futures.tables import product_table
from headrace.futures.user_files import read_quotes
from headrace.series.resample import period_means
from headrace.uncertainty.inputs import ForecastInputs
from headrace.uncertainty.prices.forward_curve import forward_curve

MOST_QUOTES = 400
MOST_DAYS = 11 * 366
"""Exchanges list ten years ahead."""


@dataclass(frozen=True)
class QuotedCurve:
    price_eur_mwh: "pd.Series[float]"
    """By the hour in UTC, from the delivery day to the end of the lattice or of the last quote."""
    shape_eur_mwh: "pd.Series[float]"
    """The curve before it was bent to the quotes."""
    quotes: pd.DataFrame
    """Each quote beside the curve's mean over its hours."""
    summary: dict[str, Any]


def make_curve(case: ForecastInputs, folder: Path, series: Mapping[str, "pd.Series[float]"]) -> QuotedCurve:
    """Bend the curve that the lattice would have without quotes until it reprices them. `folder` holds the case."""
    if case.futures.quotes_file is None:
        raise InputError("The case file has no `futures.quotes_file`. Name a table of product, load and price_eur_mwh.")
    path, day = folder / case.futures.quotes_file, case.require_day()
    calendar = DeliveryCalendar(case.market.timezone, case.futures.peak_hours)
    today, (read, warnings) = calendar.hour_of(day), read_quotes(path, day, case.futures)
    read, of_areas = area_quotes(read, case.futures, path)
    warnings += of_areas
    quotes = [quote for quote in read if calendar.spans(quote.product)[-1, 1] > today]
    days = _days_ahead(path, quotes, day)
    shape = forward_curve(case, series, max(days, case.lattice.horizon_days))
    past = _realised(case, series, path, quotes, calendar)
    prices = np.r_[past, shape.price_eur_mwh.to_numpy()]
    edges = today - len(past) + np.arange(len(prices) + 1.0)

    def mean(product: Product, curve: Floats) -> float:
        return float(np.average(curve, weights=calendar.hours_in(product, edges)))

    anchors = []
    if shape.source == "history" and all(quote.product.first_day > day for quote in quotes):
        # Tomorrow's forecast says more about tomorrow than next month's quote does.
        first, has_peak = Product("day", day), any(quote.product.load == "peak" for quote in quotes)
        anchors = [Quote(product, mean(product, prices)) for product in ([first, first.peak] if has_peak else [first])]
    curve, conflicts = fit_to_quotes(prices, edges, quotes + anchors, calendar, len(past))
    if conflicts and case.futures.conflicts == "refuse":
        listed = "".join(f"\n  {conflict}." for conflict in conflicts)
        raise InputError(
            f"{path}: overlapping quotes disagree.{listed}\n"
            "Correct them, or set futures.conflicts to prefer_shorter, which drops the longest of each group."
        )
    dropped = [conflict.quote for conflict in conflicts]
    table = product_table([quote.product for quote in quotes]).assign(
        hours=[calendar.hours(quote.product) for quote in quotes],
        quote_eur_mwh=[quote.price_eur_mwh for quote in quotes],
        curve_eur_mwh=[mean(quote.product, curve) for quote in quotes],
        used=[quote not in dropped for quote in quotes],
    )
    warnings += [*shape.warnings, *(f"{conflict}. It was dropped." for conflict in conflicts)]
    if expired := [str(quote.product) for quote in read if quote not in quotes]:
        warnings.append(f"Quotes of products that have delivered were left out: {', '.join(expired)}. Is the file old?")
    summary = {
        "quotes": int(table["used"].sum()),
        "largest_error_eur_mwh": round((table["curve_eur_mwh"] - table["quote_eur_mwh"])[table["used"]].abs().max(), 6),
        "shape": shape.source,
        "warnings": warnings,
    }
    return QuotedCurve(pd.Series(curve[len(past) :], shape.price_eur_mwh.index), shape.price_eur_mwh, table, summary)


def _days_ahead(path: Path, quotes: Sequence[Quote], day: date) -> int:
    if not quotes:
        raise InputError(f"{path}: every product has delivered before {day}. Update the quotes.")
    if len(quotes) > MOST_QUOTES:
        raise InputError(f"{path} has {len(quotes):,} quotes, and the limit is {MOST_QUOTES}. Keep the liquid ones.")
    last = max((quote.product for quote in quotes), key=lambda product: product.day_after)
    if (days := (last.day_after - day).days) > MOST_DAYS:
        raise InputError(f"{path}: {last} delivers more than ten years after {day}. Correct it, or remove it.")
    return days


def _realised(
    case: ForecastInputs,
    series: Mapping[str, "pd.Series[float]"],
    path: Path,
    quotes: Sequence[Quote],
    calendar: DeliveryCalendar,
) -> Floats:
    """(hours,): the spot prices that products in delivery have already settled against."""
    first, day = min((quote.product for quote in quotes), key=lambda product: product.first_day), case.require_day()
    hours = np.arange(calendar.hour_of(first.first_day), calendar.hour_of(day))
    if not len(hours):
        return hours
    starts = pd.to_datetime(np.rint(3600 * hours).astype(int), unit="s", utc=True)
    spot = series.get(case.market.price or "")
    if spot is None or np.isnan(prices := period_means(spot, starts, 60, calendar.timezone)).any():
        raise InputError(
            f"{path}: {first} is in delivery, so its quote includes the spot prices since {first.first_day}, but "
            "`market.price` does not have them all. Add them, or remove the quote."
        )
    return prices

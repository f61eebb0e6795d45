"""Price and inflow scenarios for the bidding horizon: a full set, its reduction, and an independent test set."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.errors import InputError
from headrace.uncertainty.days import Days, Series, named
from headrace.uncertainty.inflow.paths import inflow_paths
from headrace.uncertainty.inflow.rivers import read_rivers
from headrace.uncertainty.inputs import ForecastInputs
from headrace.uncertainty.prices.forecast import FITTED_DAYS, builtin_forecast
from headrace.uncertainty.prices.forecast_errors import ErrorModel, error_growth, fit_error_model
from headrace.uncertainty.prices.history import AUCTION_RANGE_EUR_MWH, PriceHistory, price_history
from headrace.uncertainty.prices.quarter_hours import Quarters, fit_quarters, offsets
from headrace.uncertainty.scenarios.reduction import reduce_scenarios
from headrace.uncertainty.scenarios.table import Scenarios

LEAST_ERROR_DAYS = 7
MOST_VALUES = 100_000_000
DECIMALS = 4
_CALIBRATION, _FULL, _TEST = 11, 12, 13  # Streams of random numbers.


@dataclass(frozen=True)
class ScenarioSets:
    full: Scenarios
    reduced: Scenarios
    test: Scenarios
    summary: dict[str, Any]


@dataclass(frozen=True)
class ScenarioModel:
    """All that is fitted for one delivery day."""

    periods: Days
    forecast_eur_mwh: Floats
    """(periods,)."""
    errors: ErrorModel
    quarters: Quarters | None
    inflow_m3s: dict[str, Floats]
    """(periods,) per reservoir: what is expected."""
    inflow_factors: dict[str, Floats]
    """(paths, periods) per reservoir."""
    hourly_after_delivery: bool
    summary: dict[str, Any]
    limits_eur_mwh: tuple[float, float] = AUCTION_RANGE_EUR_MWH

    def draw(self, count: int, rng: np.random.Generator) -> Scenarios:
        """So many independent, equally likely scenarios."""
        periods, error = self.periods, self.errors.simulate(count, rng)
        if self.quarters:
            error = error.repeat(periods.slots // 24, axis=-1) + self.quarters.simulate(count, periods.count, rng)
        analogue = rng.integers(max(map(len, self.inflow_factors.values()), default=1), size=count)
        kept = np.flatnonzero((periods.day == 0) | (periods.time.minute == 0) | (not self.hourly_after_delivery))

        def in_steps(values: Floats) -> Floats:
            means = np.add.reduceat(values, kept, axis=1) / np.diff(kept, append=len(periods.time))
            return np.asarray(means.round(DECIMALS) + 0.0)

        inflows = {name: in_steps(mean * self.inflow_factors[name][analogue]) for name, mean in self.inflow_m3s.items()}
        price = in_steps(np.clip(self.forecast_eur_mwh + periods.unfold(error), *self.limits_eur_mwh))
        return Scenarios(periods.time[kept], np.full(count, 1 / count), price, inflows)


def make_scenarios(case: ForecastInputs, series: Series) -> ScenarioSets:
    """The three sets for the case's delivery day. Data that is not known on its eve changes nothing."""
    settings, day = case.scenarios, case.require_day().toordinal()
    steps = settings.horizon_days * 24 * 60 // case.market.resolution_minutes
    columns = 1 + (len(case.plant.reservoirs) if case.plant else 0)
    if (values := max(settings.count, settings.test_count) * steps * columns) > MOST_VALUES:
        raise InputError(
            f"scenarios: these settings give {values:,} values in a set, and at most {MOST_VALUES:,} fit. Lower "
            "`count`, `test_count` or `horizon_days`."
        )
    model = fit_scenario_model(case, series)
    full = model.draw(settings.count, np.random.default_rng([case.seed, _FULL, day]))
    test = model.draw(settings.test_count, np.random.default_rng([case.seed, _TEST, day]))
    reduced, reduction = reduce_scenarios(full, settings.reduced, case.market.timezone, settings.inflow_weight)
    delivery = full.delivery_steps(case.market.timezone)
    spread = [_spread(scenarios)[:delivery].mean() for scenarios in (full, reduced)]
    summary = {
        "count": len(full),
        "reduced": len(reduced),
        "test_count": len(test),
        "reduction_distance": round(reduction.distance, 6),
        "relative_reduction_distance": round(reduction.distance / (reduction.first_distance or 1.0), 6),
        "reduced_spread_share": round(float(spread[1] / spread[0]), 4) if spread[0] > 1e-9 else 1.0,
    }
    return ScenarioSets(full, reduced, test, summary | model.summary)


def fit_scenario_model(case: ForecastInputs, series: Series) -> ScenarioModel:
    settings, market = case.scenarios, case.market
    training_days = 7 * settings.training_weeks
    known = price_history(case, series, FITTED_DAYS)
    history = known.without_spikes()
    periods = replace(history.ahead(settings.horizon_days), minutes=market.resolution_minutes)
    own, warnings = builtin_forecast(history, periods.count), list[str]()

    table, quarters = own.price_eur_mwh, None
    if periods.minutes < 60:
        quarters = fit_quarters(series[str(market.price)], periods, min(training_days, history.days.count))
        table = table.repeat(periods.slots // 24, axis=-1) + quarters.pattern
        if not len(quarters.weights):
            warnings.append(
                f"No recent day has {periods.minutes}-minute prices, so the periods of an hour share their error."
            )
    forecast, errors = periods.unfold(table), own.errors_eur_mwh[0]
    if market.forecast is not None:
        given = named(series, "market.forecast", market.forecast)
        forecast = _users_forecast(given, periods, forecast, quarters, warnings)
        errors = _users_errors(given, known.last(training_days), errors, warnings)
    errors = errors[~np.isnan(errors).any(axis=1)][-training_days:]
    if len(errors) < min(training_days, 28):
        warnings.append(f"The spread of the prices rests on only {len(errors)} days of forecast errors. Add history.")

    rng = np.random.default_rng([case.seed, _CALIBRATION, periods.first.toordinal()])
    model = fit_error_model(errors, error_growth(own.errors_eur_mwh), settings.arma, rng)
    if not model.arma.converged:
        warnings.append("The ARMA fit did not converge. Lower the orders in `scenarios.arma`.")

    means, factors = dict[str, Floats](), dict[str, Floats]()
    if rivers := read_rivers(case, series, periods.count):
        means, factors = inflow_paths(rivers, series, periods)
        warnings += rivers.doubts
    summary = {
        "forecast": "market.forecast" if market.forecast else "built-in",
        "training_days": len(errors),
        "forecast_mae_eur_mwh": round(float(np.abs(errors).mean()), DECIMALS),
        "forecast_bias_eur_mwh": round(-float(errors.mean()), DECIMALS) + 0.0,
        **model.arma.summary(),
        "error_growth": model.growth.band.round(DECIMALS).tolist(),
        "warnings": warnings,
    }
    low, high = known.limits_eur_mwh
    limits = (min(low, forecast.min()), max(high, forecast.max())) if market.forecast else (low, high)
    hourly = settings.hourly_after_delivery
    return ScenarioModel(periods, np.clip(forecast, *limits), model, quarters, means, factors, hourly, summary, limits)


def _users_forecast(
    series: "pd.Series[float]", periods: Days, own: Floats, quarters: Quarters | None, warnings: list[str]
) -> Floats:
    """(periods,): the user's forecast, continued by ours from its last day's level where it ends early."""
    given = periods.means(series)
    missing = np.isnan(given)
    if missing[periods.day == 0].any():
        raise InputError(f"market.forecast: the series {series.name!r} does not cover {periods.first}. Add that day.")
    if quarters and np.abs(offsets(periods.fold(given)[0])).round(9).astype(bool).sum() <= 4:
        given = given + periods.unfold(np.tile(quarters.pattern, (periods.count, 1)))
    if missing.any():
        warnings.append(
            f"The price forecast covers {periods.day[missing][0]} of the {periods.count} days. The built-in forecast "
            "continues it."
        )
    return np.where(missing, own + (given - own)[~missing][-periods.slots :].mean(), given)


def _users_errors(series: "pd.Series[float]", history: PriceHistory, own: Floats, warnings: list[str]) -> Floats:
    """(days, 24): the past errors of the user's forecast, or ours if it has too few."""
    errors = history.price_eur_mwh - history.days.fold(history.days.means(series))
    if (days := int((~np.isnan(errors).any(axis=1)).sum())) >= LEAST_ERROR_DAYS:
        # A spike that the forecast missed counts as far as it does for our own forecast.
        missed = history.price_eur_mwh - history.without_spikes().price_eur_mwh
        return np.asarray(errors - np.clip(errors, np.minimum(missed, 0), np.maximum(missed, 0)))
    warnings.append(
        f"The price forecast has {days} past day(s) to compare with prices, and its errors need {LEAST_ERROR_DAYS}. "
        "The scenarios take their spread from the built-in forecast's errors. Keep past forecasts in the series."
    )
    return own


def _spread(scenarios: Scenarios) -> Floats:
    """(steps,): the standard deviation of the price."""
    mean = scenarios.probability @ scenarios.price_eur_mwh
    return np.sqrt(scenarios.probability @ (scenarios.price_eur_mwh - mean) ** 2)

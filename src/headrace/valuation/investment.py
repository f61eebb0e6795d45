"""The long-term value of a plant: yearly revenue over price years, and what that makes of an investment."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.distribution import half_width_95
from headrace.market import Market
from headrace.plant.description import Plant
from headrace.uncertainty.lattice.stages import Lattice
from headrace.valuation.finance import discount_factors, internal_rate, payback_years
from headrace.valuation.price_years import Profits, repriced, simulate_profits
from headrace.valuation.settings import PriceYear, ValuationSettings
from headrace.water_values.compute import compute_water_values
from headrace.water_values.settings import WaterValueSettings

DAYS_PER_YEAR = 365.25
_FIXED = {"end": "steady", "model": "multi_horizon", "integer": "relaxed", "simulations": 0}
"""A year must hand its water on to the next, and is operated on the relaxed multi-horizon model."""


@dataclass(frozen=True)
class Valuation:
    years: pd.DataFrame
    """A row for each year of operation."""
    summary: dict[str, Any]


def value_plant(
    plant: Plant,
    lattice: Lattice,
    settings: ValuationSettings | None = None,
    water_values: WaterValueSettings | None = None,
    market: Market | None = None,
    *,
    own_lattices: Mapping[int, Lattice] | None = None,
    seed: int = 0,
    workers: int = 1,
) -> Valuation:
    """`own_lattices` replace `lattice` in some price years. The result does not depend on `workers`."""
    settings = settings or ValuationSettings()
    policy_settings = (water_values or WaterValueSettings()).model_copy(update=_FIXED)
    price_years = settings.price_years or {settings.first_year or lattice.edges[1].year: PriceYear()}
    profits, warnings = dict[int, Profits](), list[str]()
    for year, prices in sorted(price_years.items()):
        priced = repriced((own_lattices or {}).get(year, lattice), prices)
        policy = compute_water_values(plant, priced, policy_settings, market, seed=seed, workers=workers)
        spread = prices.model_dump(include={"intraday_spread_eur_mwh"}, exclude_none=True)
        whole = simulate_profits(policy.problem, policy.future, settings.model_copy(update=spread), seed, workers)
        days = (priced.edges[-1] - priced.start) / timedelta(days=1)
        profits[year] = Profits(
            *(part * DAYS_PER_YEAR / days for part in (whole.day_ahead_eur, whole.intraday_gain_eur))
        )
        warnings += [f"{year}: {warning}" for warning in policy.summary["warnings"]]
        if days < 350:
            warnings.append(f"{year}: the revenue of {days:.3g} days is scaled to a year. Use a lattice of a year.")
    if settings.intraday_premium_eur_mwh:
        warnings.append("The intraday premium is earned on the whole position limit, with or without the plant.")
    return _appraise(profits, settings, warnings)


def _appraise(profits: Mapping[int, Profits], settings: ValuationSettings, warnings: list[str]) -> Valuation:
    years = (settings.first_year or min(profits)) + np.arange(settings.lifetime_years)
    # (years, price years): each year's revenue as a mix of the simulated ones.
    mix = np.column_stack([np.interp(years, list(profits), row) for row in np.eye(len(profits))])
    day_ahead = np.array([part.day_ahead_eur for part in profits.values()])
    gain = np.array([part.intraday_gain_eur for part in profits.values()])

    def ci95_eur(weights: Floats) -> float:
        # Price years share their weather, so errors are summed path by path. The two parts count as independent.
        return round(math.hypot(half_width_95(weights @ day_ahead), half_width_95(weights @ gain)), 2)

    revenue = mix @ (day_ahead.mean(axis=1) + gain.mean(axis=1))
    cash = np.append(-settings.investment_eur, revenue - settings.yearly_cost_eur)
    factors = discount_factors(settings.discount_rate, len(years))
    table = {
        "year": years,
        "day_ahead_eur": mix @ day_ahead.mean(axis=1),
        "intraday_gain_eur": mix @ gain.mean(axis=1),
        "revenue_eur": revenue,
        "revenue_ci95_eur": [ci95_eur(weights) for weights in mix],
        "cash_flow_eur": cash[1:],
        "cumulative_eur": cash.cumsum()[1:],
        "cumulative_discounted_eur": (cash * factors).cumsum()[1:],
    }
    summary = {
        "net_present_value_eur": float(cash @ factors),
        "net_present_value_ci95_eur": ci95_eur(factors[1:] @ mix),
        "internal_rate_of_return": internal_rate(cash) if settings.investment_eur else None,
        "payback_years": payback_years(cash),
        "discounted_payback_years": payback_years(cash * factors),
        "mean_revenue_eur": float(revenue.mean()),
        "price_years": {
            str(year): {
                "day_ahead_eur": float(part.day_ahead_eur.mean()),
                "intraday_gain_eur": float(part.intraday_gain_eur.mean()),
                "revenue_eur": float(part.day_ahead_eur.mean() + part.intraday_gain_eur.mean()),
                "revenue_ci95_eur": ci95_eur(weights),
            }
            for (year, part), weights in zip(profits.items(), np.eye(len(profits)), strict=True)
        },
        "warnings": warnings,
    }
    return Valuation(pd.DataFrame(table).round(2), summary)

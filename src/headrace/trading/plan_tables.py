"""What a plan on market products gives: water values, futures by level, the expected way, and cuts."""

from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.futures.tables import product_table
from headrace.plant.fingerprint import fingerprint
from headrace.trading.planning import ProductPlan
from headrace.water_values.cuts.by_stage import Cuts, StageCuts, StateCuts
from headrace.water_values.cuts.in_training import Planes, slopes_of


def by_level(plan: ProductPlan) -> pd.DataFrame:
    """A row per period and level at its start: the value, the water values and the future to sell."""
    problem, levels = plan.problem, plan.levels_mm3
    # On the grid itself the value has a kink. The water value is that of a little more water.
    above = levels + 1e-7 * (problem.highest_mm3 - problem.lowest_mm3)
    tables = [
        pd.DataFrame(
            _volumes(plan, "level", levels)
            | {"value_eur": [choice.value_eur for choice in planned.choices]}
            | _water_values(plan, _as_cuts(planned.before).water_value_eur_mm3(above))
            | {"future_mw": [choice.volume_mw for choice in planned.choices]}
        )
        for planned in plan.periods
    ]
    names = _names(plan).loc[np.arange(len(tables)).repeat(len(levels))].reset_index(drop=True)
    return names.join(pd.concat(tables, ignore_index=True))


def expected_way(plan: ProductPlan) -> pd.DataFrame:
    """A row per period, from today's levels on."""
    periods, premium = plan.periods, plan.futures.planning.risk_premium_eur_mwh
    water_values = np.array([_as_cuts(planned.before).water_value_eur_mm3(planned.start_mm3) for planned in periods])
    peak_hours = np.array([planned.period.peak_hours for planned in periods])
    traded = np.where(peak_hours > 0, 1.0, np.nan)
    return _names(plan).assign(
        scenarios=[len(p.period.probability) for p in periods],
        **_volumes(plan, "start", np.array([p.start_mm3 for p in periods])),
        **_water_values(plan, water_values),
        production_mwh=[float(p.expected.net_mw @ p.period.hours) for p in periods],
        peak_hours=peak_hours,
        future_price_eur_mwh=traded * [p.period.probability @ p.period.peak_prices + premium for p in periods],
        open_mw=traded * [p.period.peak_mean(p.open_mw) for p in periods],
        future_mw=[p.expected.volume_mw for p in periods],
    )


def plan_cuts(plan: ProductPlan) -> Cuts:
    """The value of the water at each period's end, in the form that `bid` reads."""
    stages = [
        StageCuts(datetime.fromtimestamp(round(3600 * p.period.edges[-1]), UTC), [_as_cuts(p.later)])
        for p in plan.periods
    ]
    return Cuts(plan.problem.reservoirs, stages, fingerprint(plan.problem.plant), upper_bound=False)


def plan_summary(plan: ProductPlan) -> dict[str, Any]:
    planning, response, problem = plan.futures.planning, plan.futures.price_response, plan.problem
    first, warnings = plan.periods[0], []
    water_value = _as_cuts(first.before).water_value_eur_mm3(first.start_mm3)
    if planning.risk_premium_eur_mwh and not (problem.risk.weight or any(response.model_dump().values())):
        warnings.append(
            "With a risk premium, no risk weight and no price response, every future goes to its limit. "
            "Set water_values.risk or futures.price_response."
        )
    return {
        "value_eur": plan.value_eur,
        "water_value_eur_mm3": dict(zip(problem.reservoirs, water_value.tolist(), strict=True)),
        "periods": len(plan.periods),
        "levels": len(plan.levels_mm3),
        "futures_mwh": sum(p.expected.volume_mw * p.period.peak_hours for p in plan.periods),
        "production_mwh": float(sum(p.expected.net_mw @ p.period.hours for p in plan.periods)),
        "warnings": warnings,
    }


def _as_cuts(planes: Planes) -> StateCuts:
    return StateCuts(1.0, planes[:, 0], slopes_of(planes) + 0.0)


def _names(plan: ProductPlan) -> pd.DataFrame:
    return product_table([planned.period.product for planned in plan.periods]).drop(columns="load")


def _volumes(plan: ProductPlan, prefix: str, volume_mm3: Floats) -> dict[str, Any]:
    return {f"{prefix}_{name}_mm3": column for name, column in zip(plan.problem.reservoirs, volume_mm3.T, strict=True)}


def _water_values(plan: ProductPlan, value_eur_mm3: Floats) -> dict[str, Any]:
    columns, energy = {}, plan.problem.plant.energy_mwh_mm3
    for name, value in zip(plan.problem.reservoirs, value_eur_mm3.T, strict=True):
        columns[f"water_value_{name}_eur_mm3"] = value
        columns[f"water_value_{name}_eur_mwh"] = value / (energy[name] or np.nan)
    return columns

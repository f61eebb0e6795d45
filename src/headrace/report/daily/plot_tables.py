"""Small tables for `dvc plots`. Their columns are the same for every case, since `dvc.yaml` names them."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from headrace.report import style
from headrace.report.daily.key_figures import main_water_value
from headrace.report.daily.results import Results


def plot_tables(results: Results) -> dict[str, pd.DataFrame]:
    """By file name. One whose stage gave no result is absent."""
    tables = {name: make(results) for name, make in PLOTS.items()}
    return {name: table.round(2) + 0.0 for name, table in tables.items() if table is not None}


def _water_values(results: Results) -> pd.DataFrame | None:
    """Of the main storage, in EUR/MWh."""
    table = results.table("water_values/water_values.csv", "time", "reservoir", "volume_mm3", "water_value_eur_mwh")
    if table is None or not (main := main_water_value(results)) or not (own := table["reservoir"] == main[0]).any():
        return None
    grid = table[own].pivot_table(index="volume_mm3", columns="time", values="water_value_eur_mwh")
    last = len(grid.columns) - 1
    today = min(int(pd.DatetimeIndex(grid.columns).searchsorted(results.bids[results.method].time[-1])), last)
    return pd.DataFrame({"today": grid.iloc[:, today], "mid_horizon": grid.iloc[:, (today + last) // 2]}).reset_index()


def _bid_curves(results: Results) -> pd.DataFrame:
    """MW sold: the most and the least of any period at each price, and the day's mean."""
    bids, prices = results.bids[results.method], results.likely_prices
    sold = bids.commitment_mw(np.tile(prices[:, None], len(bids.time)))
    mean = np.average(sold, axis=1, weights=results.period_hours)
    return pd.DataFrame({"price_eur_mwh": prices, "least": sold.min(axis=1), "mean": mean, "most": sold.max(axis=1)})


def _fan(results: Results) -> pd.DataFrame | None:
    """Each step has a row at its start and one at its end, in hours from the start of the delivery day."""
    if (scenarios := results.scenarios) is None:
        return None
    low, _, high = style.quantiles(scenarios.price_eur_mwh, scenarios.probability)
    hour = np.append(0.0, np.cumsum(results.step_hours)).repeat(2)[1:-1]
    prices = {"p10": low, "mean": scenarios.mean().price_eur_mwh[0], "p90": high}
    return pd.DataFrame({"hour": hour, **{name: values.repeat(2) for name, values in prices.items()}})


PLOTS: dict[str, Callable[[Results], pd.DataFrame | None]] = {
    "water_values.csv": _water_values,
    "bid_curves.csv": _bid_curves,
    "price_fan.csv": _fan,
}

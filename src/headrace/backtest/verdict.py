"""The strategies compared: totals, and differences with intervals from a circular block bootstrap.

Neighbouring days share their weather and their reservoir levels, so whole runs of days are drawn (Politis and Romano
1992).
"""

from typing import Any

import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.backtest.strategies import FIXED
from headrace.simulation.comparison import BASELINE

RESAMPLES = 4000
LEAST_BLOCKS = 4
"""With fewer blocks in the span, no interval is given."""
_SUMS = (
    "profit_eur",
    "imbalance_cost_eur",
    "start_cost_eur",
    "generation_mwh",
    "pumping_mwh",
    "imbalance_mwh",
    "spill_mm3",
)
_RESAMPLING = 51  # A stream of random numbers.


def baseline_of(days: pd.DataFrame) -> str:
    return BASELINE if (days["strategy"] == BASELINE).any() else FIXED


def compare(days: pd.DataFrame, block_days: int, seed: int) -> dict[str, dict[str, Any]]:
    """Each strategy's totals, from a table with a row per day and strategy."""
    baseline, by_strategy = baseline_of(days), {str(name): rows for name, rows in days.groupby("strategy", sort=False)}
    results = {}
    for name, rows in by_strategy.items():
        result: dict[str, Any] = {key: float(rows[key].iloc[-1]) for key in ("total_eur", "stored_value_eur")}
        result |= {key: float(rows[key].sum()) for key in _SUMS}
        sold = result["generation_mwh"]
        result["captured_eur_mwh"] = float(rows["sales_eur"].sum()) / sold if sold > 1e-6 else None
        result["balance_error_mm3"] = float(rows["balance_error_mm3"].cumsum().abs().max())
        if name != baseline:
            lead = rows["total_eur"].to_numpy() - by_strategy[baseline]["total_eur"].to_numpy()
            interval = sum_interval(np.diff(lead, prepend=0.0), block_days, np.random.default_rng([seed, _RESAMPLING]))
            low, high = interval or (None, None)
            result[f"versus_{baseline}"] = {"total_eur": float(lead[-1]), "low95_eur": low, "high95_eur": high}
        results[name] = result
    return results


def sum_interval(daily: Floats, block_days: int, rng: np.random.Generator) -> tuple[float, float] | None:
    """A 95% interval for the sum of daily values. A short span gets shorter blocks, down to two days."""
    count = len(daily)
    if (length := min(block_days, count // LEAST_BLOCKS)) < min(block_days, 2):
        return None
    starts = rng.integers(count, size=(RESAMPLES, -(-count // length), 1))
    drawn = (starts + np.arange(length)).reshape(RESAMPLES, -1)[:, :count] % count
    low, high = np.quantile(daily[drawn].sum(axis=1), [0.025, 0.975])
    return float(low), float(high)

"""What each way of hedging does to the revenue of a set of paths."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from headrace.arrays import Floats
from headrace.distribution import half_width_95, profit_summary

RESAMPLES = 200


def judge(outcomes: Mapping[str, Floats], rng: np.random.Generator, years: int | None = None) -> dict[str, Any]:
    """From each way's revenue (paths,), `unhedged` first. Paths that share one of `years` are resampled together."""
    summary: dict[str, Any] = {name: profit_summary(values) for name, values in outcomes.items()}
    unhedged = outcomes["unhedged"]
    groups = min(years or len(unhedged), len(unhedged))
    draws = rng.integers(groups, size=(RESAMPLES, groups))
    draws = (draws[:, :, None] + groups * np.arange(len(unhedged) // groups)).reshape(RESAMPLES, -1)
    resampled = draws[unhedged[draws].std(axis=1) > 1e-9 * np.abs(unhedged).max()]
    for name, values in list(outcomes.items())[1:]:
        ratios = values[resampled].std(axis=1) / unhedged[resampled].std(axis=1)
        summary[name] |= {
            "std_reduction": float(1 - values.std() / unhedged.std()) if len(ratios) else 0.0,
            "std_reduction_se": float(ratios.std()) if len(ratios) else 0.0,
            "mean_gain_eur": float((values - unhedged).mean()),
            "mean_gain_ci95_eur": half_width_95(values - unhedged),
        }
    return summary

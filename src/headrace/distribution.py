"""Summaries of a weighted sample of profits."""

import numpy as np

from headrace.arrays import Floats


def tail_weights(values: Floats, probability: Floats, tail: float) -> Floats:
    """Weights that average the worst `tail` share of values (..., outcomes). The boundary outcome is split."""
    order = np.argsort(values, kind="stable")
    weights = np.empty(order.shape)
    np.put_along_axis(weights, order, np.diff(np.minimum(probability[order].cumsum(-1), tail), prepend=0.0) / tail, -1)
    return weights


def profit_summary(profit_eur: Floats, probability: Floats | None = None) -> dict[str, float]:
    """The mean, the standard deviation, and the mean of the worst tenth. Without probabilities, all are equal."""
    weights = np.full(len(profit_eur), 1 / len(profit_eur)) if probability is None else probability
    mean = weights @ profit_eur
    return {
        "mean_eur": float(mean),
        "std_eur": float(np.sqrt(weights @ (profit_eur - mean) ** 2)),
        "cvar10_eur": float(tail_weights(profit_eur, weights, 0.1) @ profit_eur),
    }


def half_width_95(values: Floats, probability: Floats | None = None) -> float:
    """Half the width of the 95% interval for the mean of independent draws, by Student's t. Zero for one draw."""
    from scipy.special import stdtrit

    weights = np.full(len(values), 1 / len(values)) if probability is None else probability
    effective_count = 1 / (weights @ weights)
    if effective_count < 1 + 1e-9:
        return 0.0
    variance = weights @ (values - weights @ values) ** 2 / (effective_count - 1)
    return float(stdtrit(max(effective_count - 1, 1), 0.975) * np.sqrt(variance))

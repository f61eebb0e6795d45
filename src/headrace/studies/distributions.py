"""The distributions of value and imbalance under each kind of bid (Braathen and Eriksrud 2013, §4.8)."""

from dataclasses import replace

import numpy as np

from headrace.arrays import Floats
from headrace.bidding.methods.registry import make_bids
from headrace.bidding.settings import BiddingSettings, Method
from headrace.distribution import half_width_95
from headrace.simulation.comparison import BASELINE
from headrace.simulation.evaluation import evaluate_bids
from headrace.studies.bidding import Day, Uncertain, narrowed, prepare_day
from headrace.studies.study import Row, Study

METHODS: tuple[Method, ...] = ("deterministic", "scenario", "ldr")
PRICE_POINTS = 5
PERCENTS = (0, 1, 5, *range(10, 100, 10), 95, 99, 100)
LEAST_IMBALANCE_MW = 1e-3


def _variants(_: Day) -> tuple[Uncertain, ...]:
    """The paper knows the inflow."""
    return "prices", "prices and inflow"


def _measure(day: Day, uncertain: Uncertain) -> list[Row]:
    day = narrowed(day, uncertain)
    request = replace(day.request, settings=BiddingSettings(price_points=PRICE_POINTS))
    bids = {str(method): make_bids(method, request).bids for method in METHODS}
    judged = evaluate_bids(request.plant, request.market, day.test, request.cuts, bids)
    chance, hours = judged.scenarios.probability, judged.problem.operation.hours[: judged.problem.periods]
    baseline, rival = judged.outcomes[BASELINE].value_eur, judged.outcomes["scenario"].value_eur
    rows: list[Row] = []
    for method in METHODS:
        value, imbalance = judged.outcomes[method].value_eur, judged.outcomes[method].imbalance_mw
        off, period_chance = np.abs(imbalance) > LEAST_IMBALANCE_MW, np.outer(chance, hours / hours.sum())
        wider, wider_ci95 = std_difference(value, rival, chance)
        figures = {
            "gain_eur": chance @ (value - baseline),
            "gain_ci95_eur": half_width_95(value - baseline, chance),
            "std_eur": _std(value, chance),
            "std_over_scenario_eur": wider,
            "std_over_scenario_ci95_eur": wider_ci95,
            "surplus_mwh": chance @ np.maximum(imbalance, 0) @ hours,
            "deficit_mwh": chance @ np.maximum(-imbalance, 0) @ hours,
            "unbalanced_percent": 100 * period_chance[off].sum(),
        }
        key: Row = {"uncertain": uncertain, "bids": method}
        rows.append(key | {"percentile": None} | {name: round(float(one), 1) for name, one in figures.items()})
        curves = {
            "gain_eur": _percentiles(value - baseline, chance),
            "value_eur": _percentiles(value - chance @ baseline, chance),
            "imbalance_mw": _percentiles(imbalance[off], period_chance[off]),
        }
        for index, percent in enumerate(PERCENTS):
            rows.append(key | {"percentile": percent} | {name: curve[index] for name, curve in curves.items()})
    return rows


def _std(values: Floats, probability: Floats) -> float:
    return float(np.sqrt(probability @ (values - probability @ values) ** 2))


def std_difference(values: Floats, others: Floats, probability: Floats) -> tuple[float, float]:
    """By how much one standard deviation exceeds another on the same draws, and half its 95% interval.

    The difference of the variances is a mean over the draws, and the sum of the deviations hardly varies beside it.
    """
    squares = (values - probability @ values) ** 2 - (others - probability @ others) ** 2
    both = _std(values, probability) + _std(others, probability) or 1.0
    return float(probability @ squares) / both, half_width_95(squares, probability) / both


def _percentiles(values: Floats, weights: Floats) -> list[float | None]:
    if not len(values):
        return [None] * len(PERCENTS)
    found = np.percentile(values, PERCENTS, weights=weights, method="inverted_cdf")
    return [round(one, 1) + 0.0 for one in found.tolist()]


STUDY = Study(
    "Bids: the distributions of value and imbalance",
    prepare_day,
    _variants,
    _measure,
    "distributions",
    f"Curves have {PRICE_POINTS} price points, and meet the same test scenarios. A value is counted from the "
    "deterministic bid's mean, and a gain from that bid's value in the same scenario. An imbalance is a period's "
    "surplus less its deficit, where it has any. Rows without a percentile hold the means.",
)

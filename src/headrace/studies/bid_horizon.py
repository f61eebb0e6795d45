"""Stages after the delivery day, over 4 days and over 11 (Braathen and Eriksrud 2013, §4.3 and figure 4.6)."""

import time
from dataclasses import dataclass, replace

from headrace.bidding.methods.registry import make_bids
from headrace.bidding.settings import BiddingSettings
from headrace.case.model import Case
from headrace.distribution import half_width_95
from headrace.errors import InputError
from headrace.simulation.comparison import BASELINE
from headrace.simulation.evaluation import evaluate_bids
from headrace.studies.bidding import Day, day_under, narrowed, prepare_day
from headrace.studies.study import Row, Study
from headrace.uncertainty.days import Series

SHORT, LONG = 4, 11
LINEAR = {"later_prices": "uncertain", "later_segments": 1}
"""With two price points, these are the paper's rules: linear in every price."""


@dataclass(frozen=True)
class Horizon:
    days: int
    later_stages: int | None
    """Of decision rules. Without it, the bids are scenario bids."""


def _prepare(case: Case, series: Series) -> dict[int, Day]:
    """By the horizon's days. As in the paper, the inflow is known."""
    if case.lattice.horizon_days < LONG:
        raise InputError(f"lattice.horizon_days: this study needs water values for {LONG} days. Raise it.")
    short, long = (
        case.model_copy(update={"scenarios": case.scenarios.model_copy(update={"horizon_days": days})})
        for days in (SHORT, LONG)
    )
    longer = prepare_day(long, series)
    return {SHORT: narrowed(day_under(short, series, longer.request.cuts), "prices"), LONG: narrowed(longer, "prices")}


def _variants(days: dict[int, Day]) -> list[Horizon]:
    """One later stage, two, one a day and three a day."""
    return [Horizon(n, stages) for n in days for stages in (*sorted({1, 2, n - 1, 3 * (n - 1)}), None)]


def _measure(days: dict[int, Day], horizon: Horizon) -> list[Row]:
    settings = BiddingSettings.model_validate(
        {"price_points": 2, "rules": {**LINEAR, "later_stages": horizon.later_stages}} if horizon.later_stages else {}
    )
    began = time.process_time()
    request = replace(days[horizon.days].request, settings=settings)
    result = make_bids("ldr" if horizon.later_stages else "scenario", request)
    seconds, judge = time.process_time() - began, days[max(days)]
    bids = {BASELINE: make_bids("deterministic", judge.request).bids, "own": result.bids}
    judged = evaluate_bids(request.plant, request.market, judge.test, judge.request.cuts, bids)
    gain, chance = judged.outcomes["own"].value_eur - judged.outcomes[BASELINE].value_eur, judged.scenarios.probability
    return [
        {
            "days": horizon.days,
            "bids": "ldr" if horizon.later_stages else "scenario",
            "stages": 2 + (horizon.later_stages or 0),
            "objective_eur": round(result.objective_eur, 1),
            "gain_eur": round(float(chance @ gain), 1),
            "gain_ci95_eur": round(half_width_95(gain, chance), 1),
            "bid_cpu_seconds": seconds,
        }
    ]


STUDY = Study(
    f"Bids: stages and horizons of {SHORT} and {LONG} days",
    _prepare,
    _variants,
    _measure,
    "bid_horizon",
    "The first two stages are the bid and the delivery day. Rules are linear, scenario bids have the default price "
    "points, and the inflow is known. The objective is what a bid's own model expects. The gain is over the "
    f"deterministic bid, always on the same test scenarios of {LONG} days.",
)

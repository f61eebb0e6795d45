"""Decision rules against scenario bids, out of sample, as Braathen and Eriksrud (2013, §4.3 to §4.8) compare them."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from headrace.bidding.curves import Bids
from headrace.bidding.methods.registry import make_bids
from headrace.bidding.request import BidRequest
from headrace.bidding.settings import BiddingSettings, Method
from headrace.case.model import Case
from headrace.simulation.comparison import BASELINE, evaluation_summary
from headrace.simulation.evaluation import PERFECT, Evaluation, evaluate_bids
from headrace.studies.study import Row, Study
from headrace.uncertainty.lattice.fitting import make_lattice
from headrace.uncertainty.scenarios.fitting import make_scenarios
from headrace.uncertainty.scenarios.reduction import reduce_scenarios
from headrace.uncertainty.scenarios.table import Scenarios
from headrace.water_values.compute import compute_water_values
from headrace.water_values.cuts.by_stage import Cuts

FEW_POINTS = 4
"""Three segments, at which the paper varies all else."""
HINDSIGHT_POINTS = 30
AXES = {
    "price_points": "Price points",
    "memory": "Remembered hours",
    "components": "Principal components",
    "later_stages": "Stages after the delivery day",
    "scenarios": "Scenarios",
}
Uncertain = Literal["prices and inflow", "prices", "the delivery day's prices"]


@dataclass(frozen=True)
class Day:
    """A delivery day as the daily pipeline sees it."""

    request: BidRequest
    full: Scenarios
    test: Scenarios
    """Those of `evaluation.max_scenarios`."""
    inflow_weight: float


@dataclass(frozen=True)
class Trial:
    varied: str
    value: int | str
    label: str
    method: Method
    settings: Mapping[str, Any] = field(default_factory=dict)
    scenarios: int | None = None
    """How many the reduction keeps. Without it, as in the case."""
    uncertain: Uncertain = "prices and inflow"
    hindsight: bool = False
    """Whether the bids are made from the test scenarios themselves, which no bids on those points can beat."""


def prepare_day(case: Case, series: Mapping[str, "pd.Series[float]"], workers: int = 1) -> Day:
    """The case's scenarios and water values, with default settings for the bids."""
    settings = case.water_values.model_copy(update={"simulations": 0})
    water = compute_water_values(
        case.require_plant(), make_lattice(case, series), settings, case.market, seed=case.seed, workers=workers
    )
    return day_under(case, series, water.cuts)


def day_under(case: Case, series: Mapping[str, "pd.Series[float]"], cuts: Cuts) -> Day:
    """The case's scenarios, with given water values."""
    plant, sets = case.require_plant(), make_scenarios(case, series)
    cuts = replace(cuts, stages=cuts.stages[: case.scenarios.horizon_days + 1])
    test = sets.test.subset(np.arange(len(sets.test))[: case.evaluation.max_scenarios])
    return Day(
        BidRequest(plant, case.market, sets.reduced, cuts, full=sets.full),
        sets.full,
        test,
        case.scenarios.inflow_weight,
    )


def _trials(day: Day) -> list[Trial]:
    def rules(varied: str, value: int, label: str, **changes: object) -> Trial:
        return Trial(varied, value, label, "ldr", {"price_points": FEW_POINTS, "rules": {varied: value, **changes}})

    methods: tuple[Method, ...] = ("scenario", "ldr", "marginal_cost")
    trials = [Trial("price_points", n, m, m, {"price_points": n}) for m in methods for n in (2, 3, FEW_POINTS, 6, 12)]
    for label, recovery_hours in (("ldr", 24), ("ldr without recovery", 0)):
        trials += [rules("memory", hours, label, recovery_hours=recovery_hours) for hours in (0, 4, 10, 24)]
    for kind in ("axial", "general"):
        trials += [rules("components", n, f"ldr, {kind}", segmentation=kind, memory=0) for n in (1, 2, 4)]
    for label, inflow in (("ldr", "mean"), ("ldr, uncertain inflow", "uncertain")):
        trials += [rules("later_stages", n, label, later_prices="uncertain", inflow=inflow) for n in (1, 3, 6)]
    counts = [count for count in (10, 30, 100, 523) if count <= len(day.full)]
    trials += [Trial("scenarios", count, "scenario", "scenario", scenarios=count) for count in counts]
    for uncertain in ("prices and inflow", "prices", "the delivery day's prices"):
        trials += [Trial("uncertain", uncertain, m, m, uncertain=uncertain) for m in methods[:2]]
    points = {"price_points": HINDSIGHT_POINTS}
    return [*trials, Trial("uncertain", "prices and inflow", "hindsight", "scenario", points, hindsight=True)]


def narrowed(day: Day, uncertain: Uncertain) -> Day:
    """The day with all that is not uncertain known to come as expected."""
    if uncertain == "prices and inflow":
        return day
    mean, zone = day.full.mean(), day.request.market.timezone
    random = (np.arange(len(mean.time)) < mean.delivery_steps(zone)) | (uncertain == "prices")

    def narrow(scenarios: Scenarios) -> Scenarios:
        inflows = {name: flow.repeat(len(scenarios), axis=0) for name, flow in mean.inflow_m3s.items()}
        prices = np.where(random, scenarios.price_eur_mwh, mean.price_eur_mwh)
        return replace(scenarios, price_eur_mwh=prices, inflow_m3s=inflows)

    full = narrow(day.full)
    reduced = reduce_scenarios(full, len(day.request.scenarios), zone, day.inflow_weight)[0]
    return Day(replace(day.request, scenarios=reduced, full=full), full, narrow(day.test), day.inflow_weight)


def _judge(day: Day, bids: Bids) -> Evaluation:
    request = day.request
    both = {BASELINE: make_bids("deterministic", request).bids, "trial": bids}
    return evaluate_bids(request.plant, request.market, day.test, request.cuts, both)


def _measure(day: Day, trial: Trial) -> list[Row]:
    day = narrowed(day, trial.uncertain)
    scenarios = day.test if trial.hindsight else day.request.scenarios
    if trial.scenarios:
        scenarios = reduce_scenarios(day.full, trial.scenarios, day.request.market.timezone, day.inflow_weight)[0]
    request = replace(day.request, scenarios=scenarios, settings=BiddingSettings.model_validate(trial.settings))
    began = time.process_time()
    result = make_bids(trial.method, request)
    seconds = time.process_time() - began
    summary = evaluation_summary(_judge(day, result.bids))
    own, share = summary["trial"], summary["trial"].get("captured_share")
    row: Row = {"varied": trial.varied, "value": str(trial.value), "bids": trial.label}
    figures = {
        "gain_eur": own[f"versus_{BASELINE}"]["mean_eur"],
        "gain_ci95_eur": own[f"versus_{BASELINE}"]["ci95_eur"],
        "possible_gain_eur": summary[PERFECT][f"versus_{BASELINE}"]["mean_eur"],
        "captured_percent": None if share is None else 100 * share,
        "std_eur": own["std_eur"],
        "surplus_mwh": own["surplus_mwh"],
        "deficit_mwh": own["deficit_mwh"],
        "objective_eur": result.objective_eur,
        "mean_eur": own["mean_eur"],
    }
    row |= {name: None if figure is None else round(figure, 1) for name, figure in figures.items()}
    return [row | {"bid_cpu_seconds": seconds}]


STUDY = Study(
    "Bids: decision rules against scenarios",
    prepare_day,
    _trials,
    _measure,
    "bidding",
    "The gain is over the deterministic bid on the test scenarios, with its paired 95% interval. The possible gain is "
    f"that of perfect information. Rules have {FEW_POINTS} price points in trials of memory, components and stages.",
)

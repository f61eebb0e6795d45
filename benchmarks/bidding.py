"""Scenario bids and their evaluation on the Norwegian case."""

import multiprocessing
import resource
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial

import numpy as np

from benchmarks.figure import Figure, real_data, timed
from headrace.bidding.methods.registry import make_bids, make_each
from headrace.bidding.methods.scenario import first_stage
from headrace.bidding.methods.single_lp import solve_single_lp
from headrace.bidding.request import BidRequest
from headrace.simulation.comparison import evaluation_summary
from headrace.simulation.evaluation import evaluate_bids
from headrace.studies.bidding import Day, prepare_day
from headrace.tasks.analyses.study import read_inputs
from headrace.uncertainty.scenarios.reduction import reduce_scenarios


@cache
def norwegian_day() -> Day:
    inputs = read_inputs(real_data() / "cases" / "norway.yaml")
    return prepare_day(inputs.case, inputs.series, workers=2)


def measure() -> Iterator[Figure]:
    day = norwegian_day()
    yield from against_the_single_lp(day)
    yield from on_two_workers(day)
    yield from following_the_commitment(day)
    yield from with_ten_times_the_scenarios(day)


def against_the_single_lp(day: Day) -> Iterator[Figure]:
    """The decomposition's time includes compiling the model and choosing the price points. The single LP's does not."""
    request = replace(day.request, scenarios=reduce_scenarios(day.full, 523, day.request.market.timezone)[0])
    result, seconds = timed(partial(make_bids, "scenario", request))
    stage = first_stage(request)
    whole, whole_seconds = timed(partial(solve_single_lp, stage))
    difference = result.objective_eur - stage.objective(whole.value_eur) - request.problem.offset_eur
    yield Figure("523 scenarios × 96 hours: decomposition", seconds, "s")
    yield Figure("523 scenarios × 96 hours: single LP by interior point", whole_seconds, "s")
    yield Figure("decomposition against the single LP", whole_seconds / seconds, "times as fast", at_least=8)
    yield Figure("difference between their optima", abs(difference), "EUR", at_most=0.05)


def on_two_workers(day: Day) -> Iterator[Figure]:
    request = replace(day.request, workers=2)
    results, bid_seconds = timed(partial(make_each, request))
    bids = {str(method): result.bids for method, result in results.items()}
    evaluate = partial(evaluate_bids, request.plant, request.market, day.test, request.cuts, bids)
    one, two = (timed(partial(evaluate, workers=workers))[1] for workers in (1, 2))
    yield Figure("default bids and their evaluation on two workers", bid_seconds + two, "s", at_most=40)
    yield Figure("evaluation on two workers against one", one / two, "times as fast", at_least=1.6)


def following_the_commitment(day: Day) -> Iterator[Figure]:
    """The default bids and their evaluation, in one process."""
    seconds = []
    for follow in (False, True):
        settings = day.request.settings.model_copy(update={"follow_commitment": follow})
        request, began = replace(day.request, settings=settings, workers=1), time.process_time()
        bids = {str(method): result.bids for method, result in make_each(request).items()}
        inputs = request.plant, request.market, day.test, request.cuts, bids
        result = evaluation_summary(evaluate_bids(*inputs, follow_commitment=follow))["scenario"]
        seconds.append(time.process_time() - began)
        name = f"scenario bids {'with' if follow else 'without'} follow_commitment"
        yield Figure(f"{name}: gain over the deterministic bid", result["versus_deterministic"]["mean_eur"], "EUR")
        yield Figure(f"{name}: imbalance", 100 * result["imbalance_share"], "% of output")
    yield Figure("CPU time with follow_commitment against without", seconds[1] / seconds[0], "times", at_most=1.5)


def with_ten_times_the_scenarios(day: Day) -> Iterator[Figure]:
    def in_a_new_process(count: int) -> tuple[float, float, float]:
        request = replace(day.request, scenarios=day.full.subset(np.arange(count)), full=None)
        with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as process:
            return process.submit(bid_and_evaluate, request).result()

    names = ("time of the bids", "time of their evaluation", "peak memory of both")
    for name, few, many in zip(names, in_a_new_process(300), in_a_new_process(3000), strict=True):
        yield Figure(f"3,000 scenarios against 300: {name}", many / few, "times", at_most=12)


def bid_and_evaluate(request: BidRequest) -> tuple[float, float, float]:
    """The seconds of each, and the peak memory of the process."""
    result, bid_seconds = timed(partial(make_bids, "scenario", request))
    inputs = request.plant, request.market, request.scenarios, request.cuts, {"scenario": result.bids}
    return bid_seconds, timed(partial(evaluate_bids, *inputs))[1], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

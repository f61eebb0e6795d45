"""A year of planning on market products on the real cases, and 4,000 rounds of the Swiss reserve auction."""

from collections.abc import Iterator
from functools import partial

from benchmarks.figure import Figure, real_data, timed
from headrace.case.loading import load_case
from headrace.reserves.agents import market_agents
from headrace.reserves.learning import simulate_auction
from headrace.reserves.settings import AuctionSettings
from headrace.series.preparing.ingest import ingest
from headrace.trading.planning import plan_products
from headrace.uncertainty.lattice.fitting import make_lattice


def measure() -> Iterator[Figure]:
    settings = AuctionSettings(rounds=4000)
    _, seconds = timed(partial(simulate_auction, market_agents(settings), settings))
    yield Figure("4,000 auction rounds, six learners", seconds, "s", at_most=10)
    for name in ("alpine", "norway"):
        params = real_data() / "cases" / f"{name}.yaml"
        case = load_case(params)
        series = ingest(case, params.parent).series
        inputs = case.require_plant(), make_lattice(case, series), case.market, case.futures, case.water_values
        plan, seconds = timed(partial(plan_products, *inputs, seed=case.seed))
        yield Figure(f"{name}: a year on market products, {len(plan.periods)} periods", seconds, "s", at_most=20)

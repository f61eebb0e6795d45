"""The `reserve-bids` and `reserve-auction` commands."""

from pathlib import Path
from typing import Any

from headrace.case.loading import load_case
from headrace.clock import local_day
from headrace.files.atomic import staged_folder
from headrace.reserves.agents import market_agents
from headrace.reserves.costs import reserve_costs
from headrace.reserves.learning import simulate_auction
from headrace.reserves.own_bids import read_own_agent
from headrace.tasks.analyses.reserve_files import write_auction, write_costs
from headrace.tasks.bid_inputs import delivery_market
from headrace.tasks.inputs import day_start_of
from headrace.uncertainty.scenarios.table import read_scenarios
from headrace.water_values.cuts.file import read_cuts


def run_reserve_bids(
    params: Path, scenarios: Path, cuts: Path, out: Path, *, series: Path | None = None, workers: int = 1
) -> dict[str, Any]:
    """Write the plant's quantity-price pairs for each tender that begins on the scenarios' first day."""
    case = load_case(params)
    start = day_start_of(case, params, series)
    plant = start.of(case.require_plant())
    table, end = read_scenarios(scenarios), read_cuts(cuts, plant)
    market = delivery_market(case, params, series, local_day(table.time[0], case.market.timezone))
    costs = reserve_costs(plant, table, end, case.reserves, market, seed=case.seed, workers=workers)
    costs.summary["warnings"] += start.warnings
    with staged_folder(out) as draft:
        write_costs(draft, costs, case)
    return costs.summary


def run_reserve_auction(params: Path, out: Path, *, bids: Path | None = None, tender: int = 1) -> dict[str, Any]:
    """Play the case's auction. With `bids`, one of that file's tenders joins it as the bidder `own`."""
    case = load_case(params)
    agents = market_agents(case.reserves.auction, read_own_agent(bids, tender) if bids else None)
    auction = simulate_auction(agents, case.reserves.auction, seed=case.seed)
    with staged_folder(out) as draft:
        write_auction(draft, auction, case)
    return auction.summary()

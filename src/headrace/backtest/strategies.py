"""One strategy over the days between two refreshes of the water values: bid, clear, operate, settle."""

from dataclasses import dataclass
from datetime import timedelta

from headrace.backtest.ledger import Ledger, Standing
from headrace.backtest.realised import Realised
from headrace.backtest.transit import arrivals_m3s, assumed_transit
from headrace.backtest.worth import fixed_cuts
from headrace.bidding.curves import Bids
from headrace.bidding.methods.registry import make_bids
from headrace.bidding.request import BidRequest
from headrace.bidding.schedule import make_schedule
from headrace.case.model import Case
from headrace.clock import day_start
from headrace.plant.description import Plant
from headrace.uncertainty.scenarios.table import Scenarios
from headrace.water_values.cuts.by_stage import Cuts

FIXED = "fixed_water_value"
KNOWN_PRICES = "known_prices"
FORESIGHT = "perfect_foresight"


@dataclass(frozen=True)
class Morning:
    """What the bids for one day may use, and what then happened."""

    reduced: Scenarios
    full: Scenarios | None
    realised: Realised


@dataclass(frozen=True)
class Stint:
    """The days that one set of water values serves."""

    case: Case
    cuts: Cuts
    fixed_eur_mwh: float
    mornings: list[Morning]


def rolling_strategies(case: Case) -> list[str]:
    """The strategies that go day by day: the case's bidding methods, and two yardsticks."""
    return [*dict.fromkeys(case.bidding.methods), FIXED, KNOWN_PRICES]


def follow(stint: Stint, start: tuple[str, Standing]) -> tuple[Ledger, list[str]]:
    """A strategy's accounts from where it stands, and its warnings."""
    (strategy, standing), case = start, stint.case
    ledger = Ledger(strategy, case.require_plant(), case.market.imbalance_spread_eur_mwh, standing, [], [])
    warnings: list[str] = []
    for morning in stint.mornings:
        day, plant, cuts = morning.realised, ledger.standing.of(ledger.plant), stint.cuts
        if strategy == FIXED:
            end = day_start(day.days.first + timedelta(case.scenarios.horizon_days), case.market.timezone)
            cuts = fixed_cuts(plant, stint.fixed_eur_mwh, end)
        # The plant model guesses what is on its way from the last loads. Here the true flows are known.
        inflows = {
            name: flow
            + arrivals_m3s(ledger.standing.transit, name, day.hours)
            - arrivals_m3s(assumed_transit(plant), name, day.hours)
            for name, flow in day.inflow_m3s.items()
        }
        bids = _bids(strategy, case, plant, morning, cuts)
        schedule = make_schedule(plant, case.market, morning.reduced, cuts, bids, day.price_eur_mwh, inflows)
        ledger.settle(day, schedule.commitment_mw, schedule.dispatch)
        warnings += [f"{day.days.first}: {warning}" for warning in schedule.warnings]
    return ledger, warnings


def _bids(strategy: str, case: Case, plant: Plant, morning: Morning, cuts: Cuts) -> Bids | None:
    """No bids means that the commitment follows the plan, as it could if the prices were known."""
    if strategy == FIXED:
        request = BidRequest(plant, case.market, morning.reduced.mean(), cuts, case.bidding)
        return make_bids("marginal_cost", request).bids
    for method in case.bidding.methods:
        if method == strategy:
            request = BidRequest(plant, case.market, morning.reduced, cuts, case.bidding, morning.full, case.seed)
            return make_bids(method, request).bids
    return None

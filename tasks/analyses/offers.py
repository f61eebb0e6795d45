"""The `offers` stage."""

import math
from datetime import timedelta
from pathlib import Path
from typing import Any

from headrace.bidding.model.end_value import distance_warnings
from headrace.case.loading import load_case
from headrace.case.model import Case
from headrace.clock import local_day
from headrace.errors import InputError
from headrace.files.atomic import staged_folder
from headrace.offers.model.fitting import lattice_from_history, lattice_from_scenarios
from headrace.offers.model.segments import remaining
from headrace.offers.settings import Method, OfferSettings
from headrace.offers.solve import make_offers
from headrace.orders.exchanges import auction_rules
from headrace.series.resample import to_periods
from headrace.solver.deadline import Deadline
from headrace.tasks.analyses.offer_files import write_offers
from headrace.tasks.bid_inputs import delivery_market
from headrace.tasks.inputs import day_start_of, known_record
from headrace.uncertainty.lattice.file import read_lattice, write_lattice
from headrace.uncertainty.lattice.stages import Lattice
from headrace.uncertainty.scenarios.table import read_scenarios
from headrace.water_values.cuts.file import read_cuts


def run_offers(
    params: Path,
    out: Path,
    *,
    lattice: Path | None = None,
    scenarios: Path | None = None,
    series: Path | None = None,
    cuts: Path | None = None,
    method: Method | None = None,
    cleared: int = 0,
    last_price_eur_mwh: float | None = None,
) -> dict[str, Any]:
    """Write the stack for the period after the first `cleared` ones. The case's start levels are the levels then.

    The price segments come from `lattice`, or else are fitted to `scenarios` or to the case's price history.
    """
    case = load_case(params)
    start = day_start_of(case, params, series)
    plant = start.of(case.require_plant())
    end = read_cuts(cuts, plant) if cuts else None
    if cleared and last_price_eur_mwh is None:
        raise InputError("--cleared needs --last-price, the price of the last period that has cleared. Add it.")
    if last_price_eur_mwh is not None and not math.isfinite(last_price_eur_mwh):
        raise InputError(f"--last-price is {last_price_eur_mwh}. Give a number, in EUR/MWh.")
    if given := lattice or (scenarios if case.offers.fit == "scenarios" else None):
        if last_price_eur_mwh is not None and not cleared:
            raise InputError(
                "A lattice or a scenario table already allows for the price before its first period. "
                "Leave out --last-price, or add --cleared N for a later period."
            )
        whole = read_lattice(given) if lattice else _from_scenarios(case, given)
        periods, past = len(whole.stages), cleared
    else:
        whole, last_known = _from_history(case, params, series)
        periods, past = len(whole.stages) - 1, cleared + 1
        last_price_eur_mwh = last_known if last_price_eur_mwh is None else last_price_eur_mwh
    if not 0 <= cleared < periods:
        raise InputError(f"--cleared is {cleared}, but the horizon has {periods} period(s). Give a lower number.")
    ahead = whole if last_price_eur_mwh is None else remaining(whole, list(plant.reservoirs), past, last_price_eur_mwh)

    settings = _after(case.offers, periods, cleared).model_copy(update={"method": method or case.offers.method})
    deadline = Deadline.from_environment()
    day = local_day(whole.edges[past - cleared], case.market.timezone)
    market, rules = delivery_market(case, params, series, day), auction_rules(case.orders, case.market.timezone, day)
    limits = rules.min_price_eur_mwh, rules.max_price_eur_mwh
    offers = make_offers(
        plant,
        ahead,
        end or case.water_values.end,
        settings,
        market,
        seed=case.seed,
        deadline=deadline,
        limits_eur_mwh=limits,
    )
    offers.summary["warnings"] += [*start.warnings, *(distance_warnings(end, ahead.edges[-1]) if end else [])]
    with staged_folder(out) as draft:
        write_offers(draft, offers, case.market.timezone)
        if not lattice:
            write_lattice(draft / "lattice.json", ahead)
    return offers.summary


def _from_scenarios(case: Case, path: Path) -> Lattice:
    scenarios = read_scenarios(path)
    scenarios.inflows(list(case.require_plant().reservoirs))  # It names a column that fits no reservoir.
    return lattice_from_scenarios(scenarios, case.offers, case.market)


def _from_history(case: Case, params: Path, series: Path | None) -> tuple[Lattice, float]:
    """The lattice from the period before the delivery day on, and the price then. Inflow stays as last measured."""
    market = case.market
    if market.price is None:
        raise InputError("Offer stacks need prices. Give --lattice or --scenarios, or name a series in `market.price`.")
    day, price = case.require_day(), known_record(case, params, series, "market.price", market.price)
    inflows = {}
    for name, reservoir in case.require_plant().reservoirs.items():
        if reservoir.inflow:
            key = f"plant.reservoirs.{name}.inflow.series"
            record = known_record(case, params, series, key, reservoir.inflow.series)
            last_day = record[record.index > record.index[-1] - timedelta(days=1)]
            inflows[name] = reservoir.inflow.scale * max(float(last_day.mean()), 0.0)
    whole = lattice_from_history(price, inflows, day, case.offers, market)
    return whole, float(to_periods(price, [whole.start], market.resolution_minutes, market.timezone)[0])


def _after(settings: OfferSettings, periods: int, cleared: int) -> OfferSettings:
    """A list of obligations covers the whole horizon, so those of the cleared periods go."""
    lists = {key: value for key, value in settings if isinstance(value, tuple) and len(value) == periods}
    return settings.model_copy(update={key: value[cleared:] for key, value in lists.items()})

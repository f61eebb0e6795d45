"""Rolling through the days: each morning's inputs come from the same code, and the same knowledge, as a daily run's."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import partial
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

from headrace.backtest.futures import wanted_positions
from headrace.backtest.realised import Realised
from headrace.backtest.strategies import RULE, Morning, Stint, follow, rolling_strategies
from headrace.backtest.traders_rule import rule_cuts
from headrace.backtest.worth import cuts_for
from headrace.bidding.sold_reserve import with_sold_reserve
from headrace.case.model import Case
from headrace.clock import day_start
from headrace.errors import InputError
from headrace.plant.standing import Standing
from headrace.series.preparing import roles
from headrace.series.preparing.ingest import known_series, start_levels
from headrace.uncertainty.days import Series
from headrace.uncertainty.lattice.fitting import make_lattice
from headrace.uncertainty.prices.history import price_history
from headrace.uncertainty.prices.quote_history import QuoteBook, curve_on
from headrace.uncertainty.scenarios.fitting import make_scenarios
from headrace.water_values.compute import compute_water_values
from headrace.water_values.cuts.by_stage import Cuts


class Map(Protocol):
    def __call__(
        self, function: Callable[[Any, Any], Any], shared: Any, items: Sequence[Any], names: Sequence[str]
    ) -> Iterator[Any]:
        """`function(shared, item)` for each item, in order, wherever the work is done."""


@dataclass(frozen=True)
class History:
    """A case and its series' whole records."""

    case: Case
    """With the first day's start levels as numbers."""
    records: dict[str, "pd.Series[float]"]
    realised: Realised
    fixed_eur_mwh: float
    quotes: QuoteBook = field(default_factory=QuoteBook)

    @classmethod
    def prepare(cls, case: Case, records: Series, first: date, last: date, quotes: QuoteBook | None = None) -> Self:
        """Refuse at once a span that the records do not cover."""
        realised, case = Realised.read(case, records, first, last), case.model_copy(update={"delivery_day": first})
        known = known_series(case, records, first).series
        case = case.model_copy(update={"plant": case.require_plant().starting_at(start_levels(case, known, first))})
        names = {name for _, name, _ in roles.references(case)}
        used = {name: record for name, record in records.items() if names & {name, name.rpartition("#")[0]}}
        known_series(case, used, last)
        if (fixed := case.backtest.fixed_water_value_eur_mwh) is None:
            fixed = float(price_history(case, known, 365).price_eur_mwh.mean())
        return cls(case, used, realised, fixed, quotes or QuoteBook())

    @property
    def digest(self) -> str:
        """Of all that a day's result depends on, which the last day is not."""
        digest = hashlib.sha256((self.case.model_dump_json() + self.quotes.digest).encode())
        for record in self.records.values():
            digest.update(pd.util.hash_pandas_object(record).to_numpy().tobytes())
            if issues := record.attrs.get("issues"):
                digest.update(issues.seconds.tobytes() + issues.issued.tobytes() + issues.values.tobytes())
        return digest.hexdigest()

    def known_on(self, day: date) -> tuple[Case, Series]:
        case = self.case.model_copy(update={"delivery_day": day})
        return case, known_series(case, self.records, day).series

    def stints(self) -> list[list[date]]:
        """The days, in the runs that one set of water values serves."""
        days = [self.realised.days.first + timedelta(index) for index in range(self.realised.days.count)]
        length = self.case.backtest.water_values_every_days
        return [days[first : first + length] for first in range(0, len(days), length)]


@dataclass(frozen=True)
class Accounts:
    """What all the rolling strategies did in one stint."""

    days: pd.DataFrame
    periods: pd.DataFrame
    cuts: Cuts
    """Those that value the water at the ends of its days."""
    standings: dict[str, Standing]
    warnings: list[str]
    positions: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The futures wanted on its first day, if that is a day of trading."""


def first_standings(case: Case) -> dict[str, Standing]:
    return dict.fromkeys(rolling_strategies(case), Standing.at_start(case.require_plant()))


def roll(history: History, days: list[date], standings: dict[str, Standing], share: Map) -> Accounts:
    """Refresh the water values from the strategies' mean levels, and let each strategy go through the days."""
    case, zone = history.case, history.case.market.timezone
    levels = {
        name: float(np.mean([standing.levels_mm3[name] for standing in standings.values()]))
        for name in case.require_plant().reservoirs
    }
    work = [partial(_water_values, days=days, levels_mm3=levels), *(partial(_morning, day=day) for day in days)]
    names = [f"water values for {days[0]}", *(f"scenarios for {day}" for day in days)]
    prepared = list(share(_with_history, history, work, names))
    (cuts, rule, positions), *mornings = (result for result, _ in prepared)

    stint = Stint(case, cuts, history.fixed_eur_mwh, mornings, rule)
    followed = list(share(follow, stint, list(standings.items()), [f"{name} from {days[0]}" for name in standings]))
    ledgers = [ledger for ledger, _ in followed]
    return Accounts(
        pd.DataFrame([row for ledger in ledgers for row in ledger.days]),
        pd.concat([table for ledger in ledgers for table in ledger.periods], ignore_index=True),
        cuts_for(cuts, day_start(days[0] + timedelta(1), zone), day_start(days[-1] + timedelta(1), zone)),
        {ledger.strategy: ledger.standing for ledger in ledgers},
        sorted({warning for _, warnings in (*prepared, *followed) for warning in warnings}),
        positions,
    )


def _with_history(history: History, work: Callable[[History], tuple[Any, list[str]]]) -> tuple[Any, list[str]]:
    return work(history)


def _water_values(
    history: History, days: list[date], levels_mm3: dict[str, float]
) -> tuple[tuple[Cuts, Cuts | None, pd.DataFrame], list[str]]:
    """The water values, those of the trader's rule, and at a month's first refresh the futures to hold."""
    case, known = history.known_on(days[0])
    if case.lattice.horizon_days < (needed := len(days) + case.scenarios.horizon_days - 1):
        raise InputError(
            f"lattice.horizon_days is {case.lattice.horizon_days}, but the bids before the next refresh look {needed} "
            "days ahead. Lengthen it, or lower `backtest.water_values_every_days`."
        )
    plant, settings = (
        case.require_plant().starting_at(levels_mm3),
        case.water_values.model_copy(update={"simulations": 0, "table_effort": 0}),
    )
    curve = curve_on(case, known, history.quotes)
    lattice = make_lattice(case, known, curve.price_eur_mwh)
    result = compute_water_values(plant, lattice, settings, case.market, seed=case.seed)
    zone, ahead = case.market.timezone, timedelta(case.scenarios.horizon_days)
    ends = [day_start(day + ahead, zone) for day in days]
    cuts, rule, positions = (
        cuts_for(result.cuts, day_start(days[0] + timedelta(1), zone), ends[-1]),
        None,
        pd.DataFrame(),
    )
    if RULE in case.backtest.rivals:
        rule = rule_cuts(case, known, ends[0])
        rule = replace(rule, stages=[replace(rule.stages[0], end=end) for end in ends])
    if days[0] == history.realised.days.first or days[0].day <= case.backtest.water_values_every_days:
        positions = wanted_positions(case, plant, lattice, result.cuts, curve.quoted_until)
    warnings = [*curve.warnings, *result.summary["warnings"]]
    return (cuts, rule, positions), [f"{days[0]}, water values: {warning}" for warning in warnings]


def _morning(history: History, day: date) -> tuple[Morning, list[str]]:
    case, known = history.known_on(day)
    no_test = case.scenarios.model_copy(update={"test_count": 1})
    sets = make_scenarios(case.model_copy(update={"scenarios": no_test}), known)
    market = with_sold_reserve(
        case.market, {**history.records, **known}, day, 1
    )  # Later days' reserve is not sold yet.
    morning = Morning(
        sets.reduced, sets.full if "ldr" in case.bidding.methods else None, history.realised.on(day), market
    )
    return morning, [f"{day}, scenarios: {warning}" for warning in sets.summary["warnings"]]

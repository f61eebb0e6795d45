"""The exchange's rules, checked on the very numbers that go into the files and apart from the code that rounds them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import pairwise

from headrace.clock import format_time, period_starts
from headrace.orders.exchanges import AuctionRules, on_tick


@dataclass(frozen=True)
class OrderCurve:
    """One period of an order. Buying is positive and selling negative."""

    time: datetime
    price_eur_mwh: tuple[float, ...]
    volume_mw: tuple[float, ...]


def order_problems(curves: Sequence[OrderCurve], rules: AuctionRules, day: date, timezone: str) -> list[str]:
    """Every reason for which the exchange would reject a day's curves."""
    expected = period_starts(day, 1, timezone, rules.period_minutes)
    problems = []
    if [curve.time for curve in curves] != expected:
        problems.append(f"its {len(curves)} periods are not the {len(expected)} of the day, in order")
    for curve in curves:
        problems += [f"the curve at {format_time(curve.time)} {found}" for found in _curve_problems(curve, rules)]
    return problems


def _curve_problems(curve: OrderCurve, rules: AuctionRules) -> Iterator[str]:
    prices, volumes = curve.price_eur_mwh, curve.volume_mw
    if not 2 <= len(prices) <= rules.max_points:
        yield f"has {len(prices)} points, not 2 to {rules.max_points}"
    if prices[:1] + prices[-1:] != (rules.min_price_eur_mwh, rules.max_price_eur_mwh):
        yield f"does not run from {rules.min_price_eur_mwh:g} to {rules.max_price_eur_mwh:g} EUR/MWh"
    if any(following <= price for price, following in pairwise(prices)):
        yield "has prices that do not rise"
    if any(following > volume for volume, following in pairwise(volumes)):
        yield "buys more, or sells less, at a higher price"
    for values, tick, unit in ((prices, rules.price_tick_eur_mwh, "EUR/MWh"), (volumes, rules.volume_tick_mw, "MW")):
        if off := [value for value in set(values) if not on_tick(value, tick)]:
            yield f"has {off[0]} {unit}, which is off the tick of {tick:g}"

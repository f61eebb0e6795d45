"""Bidders in the reserve auction, and the ten ways in which they can mark up their costs."""

from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from headrace.arrays import Floats
from headrace.errors import InputError
from headrace.reserves.clearing import ReserveBid
from headrace.reserves.settings import AuctionSettings, Bidder

OWN = "own"
"""The name of the case's own plant among the bidders."""
MOST_PAIRS = 1000

PATTERNS = np.array(
    [(0, 0), (0.25, 0), (0.5, 0.25), (0.75, 0.5), (1, 0.75), (1, 1), (0.75, 1), (0.5, 0.75), (0.25, 0.5), (0, 0.25)]
)
"""The share of the way to its ceiling by which the cheapest and the dearest price rise. Those between are in between.

They form a ring of similar neighbours, and the first is no mark-up. They are our own: Abgottspon (2015) shows his
ten only in a figure.
"""

SWISS_MARKET = {
    "agent_1": Bidder(tiers=((100, 30), (20, 38), (60, 60), (20, 69), (540, 152))),
    "agent_2": Bidder(tiers=((20, 38), (40, 44), (20, 57), (80, 74), (100, 154))),
    "agent_3": Bidder(tiers=((340, 28), (40, 31), (60, 46), (120, 135), (260, 174)), ceiling_eur_mw_h=349),
    "agent_4": Bidder(tiers=((120, 31), (80, 47)), ceiling_eur_mw_h=94),
    "agent_5": Bidder(tiers=((20, 94),), ceiling_eur_mw_h=188),
    "agent_6": Bidder(tiers=((20, 31), (20, 57), (40, 67), (100, 154))),
}
"""Six Swiss producers in a week of June, as Abgottspon (2015, table B.1) estimated them from public data."""


@dataclass(frozen=True)
class Agent:
    """Arrays are (pairs,), by rising quantity."""

    quantity_mw: Floats
    cost_eur_h: Floats
    """What holding the whole quantity loses in the energy market."""
    floor_eur_mw_h: Floats
    """Its price without a mark-up."""
    ceiling_eur_mw_h: Floats

    @classmethod
    def from_tiers(cls, bidder: Bidder, out: tuple[int, ...], least_mw: float, step_mw: float) -> "Agent":
        """A quantity is priced at the cost of the dearest tier that it reaches, up to the cost of the next."""
        tiers = np.array([tier for number, tier in enumerate(bidder.tiers, 1) if number not in out]).reshape(-1, 2)
        ends, costs = tiers[:, 0].cumsum().round(6), tiers[:, 1]
        total = ends.max(initial=0.0)
        if total / step_mw > MOST_PAIRS:
            raise InputError(f"reserves.auction.step_mw gives a bid over {MOST_PAIRS:,} pairs. Raise it.")
        quantity = np.union1d(np.arange(least_mw, total, step_mw).round(6), ends[ends >= least_mw])
        top = 2 * bidder.tiers[-1][1] if bidder.ceiling_eur_mw_h is None else bidder.ceiling_eur_mw_h
        tier = ends.searchsorted(quantity)
        cost = np.interp(quantity, np.append(0.0, ends), np.append(0.0, (tiers[:, 0] * costs).cumsum()))
        return cls(quantity, cost, costs[tier], np.append(costs[1:], top)[tier])

    @classmethod
    def from_pairs(cls, quantity_mw: Floats, price_eur_mw_h: Floats) -> "Agent":
        """From break-even prices. Each may rise to the next higher one of a larger quantity, or else double."""
        dearer = np.triu(price_eur_mw_h > price_eur_mw_h[:, None])
        ceiling = np.where(dearer, price_eur_mw_h, np.inf).min(axis=1)
        ceiling = np.where(dearer.any(axis=1), ceiling, 2 * price_eur_mw_h)
        return cls(quantity_mw, quantity_mw * price_eur_mw_h, price_eur_mw_h, ceiling)

    def bid(self, pattern: int) -> ReserveBid:
        levels, level = np.unique(self.floor_eur_mw_h, return_inverse=True)
        place = level / (len(levels) - 1) if len(levels) > 1 else np.full(len(level), 0.5)
        share = np.interp(place, (0, 1), PATTERNS[pattern])
        return ReserveBid(self.quantity_mw, self.floor_eur_mw_h + share * (self.ceiling_eur_mw_h - self.floor_eur_mw_h))


def market_agents(settings: AuctionSettings, own: Agent | None = None) -> dict[str, Agent]:
    """The market's bidders without their unavailable tiers, and last the case's own plant."""
    bidders = settings.bidders or SWISS_MARKET
    if own and OWN in bidders:
        raise InputError(f"reserves.auction.bidders.{OWN} has the name of the plant that --bids adds. Rename it.")
    for name, out in settings.unavailable.items():
        require_bidder("unavailable", name, bidders)
        if max(out, default=0) > (count := len(bidders[name].tiers)):
            raise InputError(
                f"reserves.auction.unavailable.{name} names tier {max(out)}, but it has {count}. Correct it."
            )
    agents = {
        name: Agent.from_tiers(bidder, settings.unavailable.get(name, ()), settings.least_mw, settings.step_mw)
        for name, bidder in bidders.items()
    }
    return agents | ({OWN: own} if own else {})


def require_bidder(key: str, name: str, known: Mapping[str, object]) -> None:
    if name not in known:
        near = get_close_matches(name, list(known), n=1)
        remedy = f"Did you mean {near[0]!r}?" if near else f"Use one of: {', '.join(known)}."
        raise InputError(f"reserves.auction.{key}: the market has no bidder {name!r}. {remedy}")

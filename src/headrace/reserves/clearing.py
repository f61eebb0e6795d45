"""Pay-as-bid clearing: the cheapest choice of at most one pair per bid that covers the demand."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from headrace.arrays import Floats


@dataclass(frozen=True)
class ReserveBid:
    """Alternatives, of which the operator takes one or none. Each price is paid for all of its quantity."""

    quantity_mw: Floats
    price_eur_mw_h: Floats


@dataclass(frozen=True)
class Clearing:
    accepted: tuple[int | None, ...]
    """Per bid, the index of its accepted pair."""
    cost_eur_h: float
    highest_eur_mw_h: float
    """The price of the costliest accepted pair."""
    short_mw: float
    """What the bids together cannot cover. Each then has its largest pair accepted."""


def clear(bids: Sequence[ReserveBid], demand_mw: float) -> Clearing:
    """Exact for any quantities: a dynamic programme over the bids that keeps only choices which no other beats.

    Of equally cheap choices, it takes the one that asks least of the last bids.
    """
    wanted = round(min(demand_mw, sum(float(bid.quantity_mw.max(initial=0.0)) for bid in bids)), 6)
    covered, cost, trail = np.zeros(1), np.zeros(1), []
    for bid in bids:
        quantity, price = np.append(0.0, bid.quantity_mw), np.append(0.0, bid.price_eur_mw_h)
        before = len(covered)
        covered = np.minimum(quantity[:, None] + covered, wanted).ravel()
        cost = ((quantity * price)[:, None] + cost).ravel()
        order = np.lexsort((cost.round(6), -np.minimum(covered.round(6), wanted)))
        ranked = cost[order].round(6)
        kept = order[np.append(True, ranked[1:] < np.minimum.accumulate(ranked)[:-1])]
        covered, cost = covered[kept], cost[kept]
        trail.append(np.divmod(kept, before))
    accepted, choice = list[int | None](), 0
    for pairs, earlier in reversed(trail):
        accepted.insert(0, int(pairs[choice]) - 1 if pairs[choice] else None)
        choice = earlier[choice]
    prices = [float(bid.price_eur_mw_h[pair]) for bid, pair in zip(bids, accepted, strict=True) if pair is not None]
    return Clearing(tuple(accepted), float(cost[0]), max(prices, default=0.0), max(round(demand_mw - wanted, 6), 0.0))

"""From bid curves to points on an exchange's ticks, between its price limits and within its point limit."""

from bisect import insort
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

from headrace.arrays import Floats
from headrace.bidding.curves import BidCurve
from headrace.orders.exchanges import AuctionRules


@dataclass(frozen=True)
class Rounded:
    """Curves on the same prices. Selling is still positive."""

    price_eur_mwh: Floats
    """(points,)."""
    volume_mw: Floats
    """(curves, points)."""
    deviation_mw: float
    """The largest difference from the bids at any price that the auction can clear at."""


def round_curves(curves: Sequence[BidCurve], rules: AuctionRules, capacity_mw: tuple[ArrayLike, ArrayLike]) -> Rounded:
    """As few shared prices as follow all the curves to a volume tick, or the best that the point limit allows.

    No volume is rounded beyond the plant's least and greatest net output, `capacity_mw`: each one number, or one per
    curve.
    """
    # Between the ticks on either side of each bid point, every curve is straight.
    places = np.concatenate([curve.price_eur_mwh for curve in curves]) / rules.price_tick_eur_mwh
    limits = np.round(np.array([rules.min_price_eur_mwh, rules.max_price_eur_mwh]) / rules.price_tick_eur_mwh)
    beside = np.concatenate([np.floor(places + 1e-6), np.ceil(places - 1e-6), limits])
    price = _times(np.unique(beside.clip(*limits)), rules.price_tick_eur_mwh)
    wanted = np.array([curve.commitment_mw(price) for curve in curves])

    tick = rules.volume_tick_mw
    lowest, highest = (np.asarray(limit, dtype=np.float64).reshape(-1, 1) / tick for limit in capacity_mw)
    least, most = np.ceil(lowest - 1e-6), np.floor(highest + 1e-6)
    # A solver's round-off may let a volume dip across the middle of a tick.
    volume = _times(np.maximum.accumulate(np.round(wanted / tick), axis=1).clip(least, most), tick)
    kept = _select(price, volume, wanted.clip(least * tick, most * tick), tick, rules.max_points)
    offered = np.array([np.interp(price, price[kept], row[kept]) for row in volume])
    return Rounded(price[kept], volume[:, kept], float(np.abs(offered - wanted).max()))


def _times(count: Floats, tick: float) -> Floats:
    """So many ticks, as the floats that print without round-off."""
    return np.round(count * tick, max(-int(Decimal(repr(tick)).as_tuple().exponent), 0)) + 0.0


def _select(price: Floats, volume: Floats, wanted: Floats, tick: float, limit: int) -> list[int]:
    """Begin with both ends. Split the piece that misses the largest area, at the price where it misses most."""

    def split(left: int, right: int) -> tuple[float, int, int, int]:
        span = slice(left, right + 1)
        along = (price[span] - price[left]) / (price[right] - price[left])
        missed = np.abs(volume[:, [left]] * (1 - along) + volume[:, [right]] * along - wanted[:, span])
        worst = missed[:, 1:-1].max(axis=0)
        if worst.max(initial=0) <= tick * (0.5 + 1e-6):
            return 0.0, left, left, right
        return float(np.trapezoid(missed.sum(axis=0), price[span])), left, left + 1 + int(worst.argmax()), right

    kept, pieces = [0, len(price) - 1], [split(0, len(price) - 1)]
    while len(kept) < limit and pieces[-1][0] > 0:
        _, left, middle, right = pieces.pop()
        insort(kept, middle)
        insort(pieces, split(left, middle))
        insort(pieces, split(middle, right))
    return kept

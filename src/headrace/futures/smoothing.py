"""The smoothest change to an hourly shape that makes it reprice a set of quotes."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from headrace.arrays import Floats
from headrace.futures.products import DeliveryCalendar, Product, days_touched, periods_between

TOLERANCE_EUR_MWH = 0.01
"""Quotes are rounded to the cent, so consistent ones can differ by this much."""
PEAK_STIFFNESS = 100.0
"""How much dearer it is to bend the peak premium than the level, so that base quotes leave the premium alone."""


@dataclass(frozen=True)
class Quote:
    product: Product
    price_eur_mwh: float
    underlying: str = ""
    """The symbol's first letters, an area's name, or `EPAD <area>`. Empty where the file does not say."""
    trade_date: date | None = None
    estimated: bool = False
    """Whether part of the price is borrowed from other deliveries, so that it gives way in a conflict."""
    stands_in: bool = False
    """Whether it settles on the system price, and not on the area's."""


@dataclass(frozen=True)
class Conflict:
    """A quote whose hours other quotes already cover, at another price."""

    quote: Quote
    implied_eur_mwh: float
    by: Sequence[Quote]

    def __str__(self) -> str:
        others = ", ".join(str(quote.product) for quote in self.by)
        return (
            f"{self.quote.product} is quoted at {self.quote.price_eur_mwh:.2f} EUR/MWh, "
            f"but {others} put it at {self.implied_eur_mwh:.3f}"
        )


def fit_to_quotes(
    shape_eur_mwh: Floats,
    edges: Floats,
    quotes: Sequence[Quote],
    calendar: DeliveryCalendar,
    past_steps: int = 0,
    *,
    tolerance_eur_mwh: float = TOLERANCE_EUR_MWH,
    freedom: Floats | None = None,
) -> tuple[Floats, list[Conflict]]:
    """Prices (steps,) that reprice every quote but those in conflict, which are the longer ones.

    To the shape come a level and a peak premium, both with the least sum of squared changes from hour to hour. They
    have no jump or kink where a product ends, and stay flat beyond the last quote. Each step takes them times its
    `freedom` (steps,). Quotes that disagree within the tolerance are met in least squares. The first `past_steps` are
    realised prices and stay as they are. The edges (steps + 1,) must cover every quote, and each must reach beyond
    the past.
    """
    quotes = sorted(quotes, key=lambda q: (q.estimated, calendar.hours(q.product), q.product.first_day))
    weights = np.array([calendar.hours_in(quote.product, edges) / calendar.hours(quote.product) for quote in quotes])
    gaps = np.array([quote.price_eur_mwh for quote in quotes]) - weights @ shape_eur_mwh
    weights, edges = weights[:, past_steps:], edges[past_steps:]
    kept, agreed, conflicts = _reconciled(quotes, weights, gaps, tolerance_eur_mwh)
    free = np.ones(len(edges) - 1) if freedom is None else freedom[past_steps:]
    parts = [(free, 1.0)]
    if len({quotes[index].product.load for index in kept}) > 1:
        peaks = [year.peak for year in periods_between(*days_touched(edges, calendar), "year")]
        peaks += [quote.product for quote in quotes if quote.product.load == "peak"]
        share = np.max([calendar.hours_in(peak, edges) for peak in peaks], axis=0) / np.diff(edges)
        parts.append((free * share, PEAK_STIFFNESS))
    change = _smoothest(weights[kept], agreed, parts)
    return shape_eur_mwh + np.r_[np.zeros(past_steps), change], conflicts


def _reconciled(
    quotes: Sequence[Quote], weights: Floats, gaps: Floats, tolerance_eur_mwh: float
) -> tuple[list[int], Floats, list[Conflict]]:
    """The quotes that earlier ones do not determine, their gaps as all quotes have them, and the quotes that clash."""
    # Steps that lie in the same products are one to this question.
    kinds = weights[:, np.unique(np.packbits(weights > 0, axis=0), axis=1, return_index=True)[1]]
    kept, fitted, conflicts = [0], [0], []
    for index in range(1, len(quotes)):
        mix = np.linalg.lstsq(kinds[kept].T, kinds[index])[0]
        if np.abs(mix @ kinds[kept] - kinds[index]).max() > 1e-7 * kinds[index].max():
            kept.append(index)
            fitted.append(index)
        elif quotes[index].estimated:
            continue
        elif abs(excess := mix @ gaps[kept] - gaps[index]) > tolerance_eur_mwh + 1e-9:
            others = [quotes[other] for other, share in zip(kept, mix, strict=True) if abs(share) > 1e-7]
            others.sort(key=lambda quote: quote.product.first_day)
            conflicts.append(Conflict(quotes[index], quotes[index].price_eur_mwh + excess, others))
        else:
            fitted.append(index)
    mixes = np.linalg.lstsq(kinds[kept].T, kinds[fitted].T)[0].T
    return kept, np.asarray(np.linalg.lstsq(mixes, gaps[fitted])[0]), conflicts


def _smoothest(weights: Floats, gaps: Floats, parts: Sequence[tuple[Floats, float]]) -> Floats:
    """The sum of each part's mask times its own smooth curve, such that `weights @ sum == gaps`.

    A curve is its first value and the changes after it. The changes of least squared size are a mix of their effects
    on the quotes, so one small linear system finds them.
    """
    effects = [(weights * mask)[:, ::-1].cumsum(axis=1)[:, ::-1] for mask, _ in parts]
    gram = sum(e[:, 1:] @ e[:, 1:].T / stiffness for e, (_, stiffness) in zip(effects, parts, strict=True))
    firsts = np.column_stack([effect[:, 0] for effect in effects])
    system = np.block([[np.asarray(gram), firsts], [firsts.T, np.zeros((len(parts), len(parts)))]])
    mix, starts = np.split(np.linalg.solve(system, np.r_[gaps, np.zeros(len(parts))]), [len(gaps)])
    curves = (
        mask * np.r_[start, mix @ effect[:, 1:] / stiffness].cumsum()
        for start, effect, (mask, stiffness) in zip(starts, effects, parts, strict=True)
    )
    return np.asarray(sum(curves))

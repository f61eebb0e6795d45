"""From production by step to futures volumes: the price delta.

If the prices of some hours all rise by 1 EUR/MWh, the value of an optimal policy rises by its expected net production
in those hours (the envelope theorem). That is the limit of a finite difference with common random numbers, so one
simulation gives the delta of every product.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.futures.positions import Position, sold_mwh
from headrace.futures.products import DeliveryCalendar, Product
from headrace.futures.tables import product_table

PATHS_PER_CONTROL = 10
MOST_CONTROLS = 8


@dataclass(frozen=True)
class Book:
    """Futures laid over a run of steps. A period's peak product, if it has one, follows its base product."""

    products: Sequence[Product]
    calendar: DeliveryCalendar
    edges: Floats

    @classmethod
    def of(cls, periods: Sequence[Product], calendar: DeliveryCalendar, edges: Floats) -> Self:
        """Base for each period, and peak wherever the steps hold both peak hours of a weekday and other hours."""
        products, ends = [], edges[[0, -1]]
        for base in periods:
            mixed = 1e-6 < calendar.hours_in(base.peak, ends)[0] < calendar.hours_in(base, ends)[0] - 1e-6
            products += [base, base.peak] if mixed and not base.is_weekend_day else [base]
        return cls(products, calendar, edges)

    @cached_property
    def step_hours(self) -> Floats:
        """(products, steps): the hours of delivery."""
        return np.array([self.calendar.hours_in(product, self.edges) for product in self.products])

    @cached_property
    def hours(self) -> Floats:
        return np.asarray(self.step_hours.sum(axis=1))

    @cached_property
    def stacking(self) -> Floats:
        """(products, products): from volumes to the MW sold off peak (a base row) and in peak hours (a peak row)."""
        is_peak = np.array([product.load == "peak" for product in self.products], dtype=float)
        return np.asarray(np.eye(len(is_peak)) + np.diag(is_peak[1:], k=-1))

    def prices(self, price_eur_mwh: Floats) -> Floats:
        """From prices (..., steps) to the mean (..., products) over each product's hours."""
        return np.asarray(price_eur_mwh @ self.step_hours.T / self.hours)

    def volumes(self, power_mw: Floats) -> Floats:
        """From power (..., steps) to the volumes (..., products) with the same energy, in peak hours and outside."""
        return self._from_energy(power_mw @ self.step_hours.T)

    def volumes_held(self, positions: Sequence[Position]) -> Floats:
        """(products,): positions of any length, as volumes of these products."""
        spans = [self.calendar.spans(product).ravel() for product in self.products]
        edges = np.unique(np.clip(np.concatenate(spans), self.edges[0], self.edges[-1]))
        exact = Book(self.products, self.calendar, edges)
        return exact.volumes(sold_mwh(positions, self.calendar, edges) / np.diff(edges))

    def in_lots(self, volume_mw: Floats, lot_mw: float) -> Floats:
        """Whole lots, so that neither the peak hours nor the others are off by more than half a lot."""
        return np.asarray(np.round(self.stacking @ volume_mw / lot_mw) @ self._unstacking.T + 0.0)

    def _from_energy(self, energy_mwh: Floats) -> Floats:
        # A base row less its peak row leaves the hours off peak.
        return np.asarray(energy_mwh @ self._unstacking / (self.hours @ self._unstacking) @ self._unstacking.T)

    @property
    def _unstacking(self) -> Floats:
        return 2 * np.eye(len(self.products)) - self.stacking


def delta_table(book: Book, net_mw: Floats, controls: Floats, fair: Floats) -> pd.DataFrame:
    """A row per product, from the production (paths, steps) and the expected prices (steps,)."""
    volume, error = mean_and_error(book.volumes(net_mw), controls)
    return product_table(book.products).assign(
        hours=book.hours,
        price_eur_mwh=book.prices(fair),
        volume_mw=volume,
        volume_se_mw=error,
        volume_mwh=volume * book.hours,
    )


def price_controls(surprise_eur_mwh: Floats, edges: Floats) -> Floats:
    """From prices less their expectation (paths, steps) to their sums (paths, parts) over parts of the horizon."""
    paths, steps = surprise_eur_mwh.shape
    parts = min(MOST_CONTROLS, paths // PATHS_PER_CONTROL, steps)
    return np.add.reduceat(surprise_eur_mwh * np.diff(edges), np.arange(parts) * steps // max(parts, 1), axis=1)


def mean_and_error(values: Floats, controls: Floats | None = None) -> tuple[Floats, Floats]:
    """The mean of independent draws (paths, ...) and its standard error.

    Controls (paths, controls) have an expectation of zero. The estimate is the regression's intercept, which takes
    out the luck of a sample that was dearer or cheaper than expected.
    """
    count = len(values)
    design = np.ones((count, 1))
    if controls is not None:
        varies = controls.std(axis=0) > 1e-6
        design = np.column_stack([design, controls[:, varies] / controls[:, varies].std(axis=0)])
    inverse = np.linalg.pinv(design, rcond=1e-9)
    fitted = inverse @ values
    freedom = max(count - round(np.einsum("ij,ji", inverse, design)), 1)
    variance = ((values - design @ fitted) ** 2).sum(axis=0) / freedom
    return fitted[0], np.sqrt(variance * (inverse[0] @ inverse[0]))

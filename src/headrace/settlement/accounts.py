"""A day's money: the auction pays for the commitment, and the rest is an imbalance."""

from dataclasses import dataclass

import numpy as np

from headrace.arrays import Floats


@dataclass(frozen=True)
class Accounts:
    """Every array is (periods,)."""

    hours: Floats
    price_eur_mwh: Floats
    commitment_mw: Floats
    net_mw: Floats
    imbalance_price_eur_mwh: Floats
    """One price for a surplus and a deficit, so an imbalance can earn money."""
    start_cost_eur: float

    @property
    def imbalance_mw(self) -> Floats:
        return self.net_mw - self.commitment_mw

    @property
    def day_ahead_eur(self) -> Floats:
        return self.hours * self.price_eur_mwh * self.commitment_mw

    @property
    def imbalance_eur(self) -> Floats:
        """What the imbalance settlement pays."""
        return self.hours * self.imbalance_price_eur_mwh * self.imbalance_mw

    @property
    def figures(self) -> dict[str, float]:
        hours, imbalance = self.hours, self.imbalance_mw
        totals = {
            "mean_price_eur_mwh": hours @ self.price_eur_mwh / hours.sum(),
            "committed_mwh": hours @ self.commitment_mw,
            "net_mwh": hours @ self.net_mw,
            "surplus_mwh": hours @ np.maximum(imbalance, 0),
            "deficit_mwh": hours @ np.maximum(-imbalance, 0),
            "day_ahead_eur": self.day_ahead_eur.sum(),
            "imbalance_eur": self.imbalance_eur.sum(),
            "imbalance_cost_eur": hours @ (imbalance * (self.price_eur_mwh - self.imbalance_price_eur_mwh)),
            "start_cost_eur": self.start_cost_eur,
            "profit_eur": self.day_ahead_eur.sum() + self.imbalance_eur.sum() - self.start_cost_eur,
        }
        return {name: round(float(total), 6) + 0.0 for name, total in totals.items()}


def spread_price_eur_mwh(price_eur_mwh: Floats, imbalance_mw: Floats, spread_eur_mwh: float) -> Floats:
    """The imbalance price where none is known: a surplus earns spot less the spread, and a deficit costs that more."""
    return np.asarray(price_eur_mwh - spread_eur_mwh * np.sign(imbalance_mw.round(6)))

"""MIDAS and SDDP against the exact optimum, in the setting of Wahid, Gouvernet, Philpott and Bonnans (2015).

Their slides give the layout but not the data, so the curves, prices and inflows here are synthetic.
"""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import product

import numpy as np
import pandas as pd

from headrace.case.model import Case
from headrace.offers.settings import OfferSettings
from headrace.offers.solve import make_offers
from headrace.plant.components import MM3_PER_M3S_HOUR
from headrace.plant.description import Plant
from headrace.studies.study import Row, Study
from headrace.uncertainty.lattice.stages import Lattice, Stage, State

LEVELS = (20, 80, 140, 200)
"""Start levels of each reservoir, in m³/s for one hour. Both hold 200."""
HIGH, LOW = (200, 90), (100, 50)
"""The start levels at which the slides follow convergence."""
POLICIES = {
    "midas": OfferSettings(method="midas"),
    "midas_steps_only": OfferSettings(method="midas", relaxed_cuts=False),
    "sddp": OfferSettings(method="sddp"),
}
LABELS = {"midas": "MIDAS, steps and cuts", "midas_steps_only": "MIDAS, steps only", "sddp": "SDDP"}


@dataclass(frozen=True)
class Start:
    periods: int
    upper: int
    lower: int
    traced: bool
    """Whether to report every iteration, and not just the last."""


def twin_reservoirs(upper: float, lower: float) -> Plant:
    """Two equal reservoirs in series, with start levels in m³/s for one hour."""
    unit, curve = MM3_PER_M3S_HOUR, [[50, 55], [60, 65], [70, 70]]
    return Plant.model_validate(
        {
            "reservoirs": {
                "upper": {"max_mm3": 200 * unit, "start_mm3": upper * unit, "spills_to": "lower"},
                "lower": {"max_mm3": 200 * unit, "start_mm3": lower * unit},
            },
            "turbines": {
                "high": {"from": "upper", "to": "lower", "curve": curve, "discrete": True},
                "low": {"from": "lower", "curve": curve, "discrete": True},
            },
        }
    )


def three_segments(periods: int) -> Lattice:
    """Hourly prices of 20, 25 or 35 EUR/MWh that tend to stay, on a wave of six hours, with a small inflow."""
    transition = np.array([[0.6, 0.3, 0.1], [0.25, 0.5, 0.25], [0.1, 0.3, 0.6]])
    inflow, stages = {"upper": np.array([[10.0]])}, []
    for period in range(periods):
        prices = np.array([20.0, 25.0, 35.0]) + 3 * np.sin(np.pi * period / 3)
        states = [State(np.ones(1), np.array([[price]]), inflow) for price in prices]
        stages.append(Stage((1.0,), transition if period else transition[[1]], states))
    return Lattice(datetime(2025, 1, 6, tzinfo=UTC), stages)


def _seed(case: Case, _: Mapping[str, "pd.Series[float]"]) -> int:
    return case.seed


def _starts(_: int) -> list[Start]:
    grid = [Start(periods, upper, lower, False) for periods, upper, lower in product((4, 10), LEVELS, LEVELS)]
    return [*grid, Start(10, *HIGH, True), Start(10, *LOW, True)]


def _measure(seed: int, start: Start) -> list[Row]:
    plant, lattice = twin_reservoirs(start.upper, start.lower), three_segments(start.periods)
    optimum = make_offers(plant, lattice, settings=OfferSettings(method="exact")).summary["bound_eur"]
    rows: list[Row] = []
    for name, settings in POLICIES.items():
        began = time.process_time()
        offers = make_offers(plant, lattice, settings=settings, seed=seed)
        seconds, last = time.process_time() - began, len(offers.iterations)
        for number, iteration in list(enumerate(offers.iterations, 1))[0 if start.traced else -1 :]:
            checked = iteration.policy.mean_eur if iteration.policy else None
            value = offers.summary["policy_mean_eur"] if number == last else checked
            rows.append(
                {
                    "part": "convergence" if start.traced else "grid",
                    "periods": start.periods,
                    "upper": start.upper,
                    "lower": start.lower,
                    "policy": name,
                    "iteration": number,
                    "optimum_eur": optimum,
                    "bound_share": iteration.bound_eur / optimum,
                    "policy_share": None if value is None else value / optimum,
                    "steps": iteration.steps,
                    "dropped_steps": iteration.dropped_steps,
                    "cuts": iteration.cuts,
                    "cpu_seconds": seconds if number == last else None,
                }
            )
    return rows


STUDY = Study(
    "Offer stacks: MIDAS and SDDP against the exact optimum",
    _seed,
    _starts,
    _measure,
    "offers",
    "Two equal reservoirs in series, with discrete turbines and three price segments. The curves, prices and inflows "
    "are synthetic, and only the seed comes from the case. Every policy is valued over its whole price tree.",
)

"""What the studies of water values share: train several policies, and operate each through the same years."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from headrace.case.model import Case
from headrace.market import Market
from headrace.plant.description import Plant
from headrace.simulation.operation import Operated, Operator
from headrace.simulation.operation_review import run_summary, with_foresight
from headrace.simulation.operation_years import sampled_years
from headrace.studies.study import Row
from headrace.uncertainty.lattice.fitting import make_lattice
from headrace.uncertainty.lattice.stages import Lattice
from headrace.water_values.compute import WaterValues, compute_water_values
from headrace.water_values.settings import WaterValueSettings

READING = (
    "The estimate is what a policy's own model expects. The other columns come from operating the plant hour by hour "
    "with real units, through the same years for every policy. All include the value of the water left."
)


@dataclass(frozen=True)
class Setting:
    """The world in which every policy of a study is operated."""

    plant: Plant
    market: Market
    lattice: Lattice
    settings: WaterValueSettings
    seed: int
    years: int


@dataclass(frozen=True)
class Policy:
    name: str
    changes: Mapping[str, Any] = field(default_factory=dict)
    """To the case's `water_values`."""
    foresight: bool = False
    """Whether it is trained anew for each year, which it knows in advance."""


def setting_of(case: Case, series: Mapping[str, "pd.Series[float]"], **lattice: object) -> Setting:
    """The case with its lattice as `studies` has it, and then with a study's own changes."""
    sizes = case.studies.model_dump(include={"stage_days", "price_states", "outcomes"})
    plain = {"inflow_memory": False, "branch_hours": None}
    case = case.model_copy(update={"lattice": case.lattice.model_copy(update=sizes | plain | lattice)})
    settings = WaterValueSettings(
        **{key: getattr(case.water_values, key) for key in ("end", "gap", "max_iterations", "non_concavity")},
        simulations=0,
    )
    return Setting(
        case.require_plant(), case.market, make_lattice(case, series), settings, case.seed, case.studies.years
    )


def train(setting: Setting, policy: Policy, lattice: Lattice | None = None) -> WaterValues:
    """On the setting's lattice, or on a simpler one with the same stages."""
    settings = WaterValueSettings.model_validate(setting.settings.model_dump() | dict(policy.changes))
    return compute_water_values(setting.plant, lattice or setting.lattice, settings, setting.market, seed=setting.seed)


def judge(setting: Setting, policy: Policy, lattice: Lattice | None = None) -> Row:
    """What a policy expects, and what it earns with real units on the setting's fresh years."""
    began = time.process_time()
    trained = train(setting, policy, lattice)
    seconds, summary = time.process_time() - began, trained.summary
    operator = Operator(setting.plant, setting.lattice, setting.market)
    years = sampled_years(setting.lattice, list(setting.plant.reservoirs), setting.years, setting.seed).values()
    if policy.foresight:
        return {"policy": policy.name, **_earned([with_foresight(operator, trained.cuts, year) for year in years])}
    return {
        "policy": policy.name,
        "estimate_eur": summary.get("local_estimate_eur", summary["bound_eur"]),
        "stopped_by": summary["stopped_by"],
        "iterations": summary["iterations"],
        "gap_percent": 100 * summary["gap"] if "gap" in summary else None,
        **_earned([operator.run(trained.cuts, year) for year in years]),
        "training_seconds": seconds,
    }


def _earned(runs: list[Operated]) -> Row:
    return {**run_summary(runs), "reserve_eur": float(np.mean([run.reserve_eur for run in runs]))}

"""Four models of the time within a stage, with and without secondary reserve (Abgottspon 2015).

All are operated through the same years, whose prices branch within each stage.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from headrace.case.model import Case
from headrace.studies.policies import READING, Policy, Setting, judge, setting_of
from headrace.studies.study import Row, Study
from headrace.uncertainty.days import Series
from headrace.uncertainty.lattice.stages import Lattice, State

MODELS = ("peak_off_peak", "duration_curve", "known_in_advance", "tree")


def _prepare(case: Case, series: Series) -> Setting:
    """The price splits twice within a stage."""
    return setting_of(case, series, branch_hours=8 * case.studies.stage_days, max_branches=4)


def _variants(setting: Setting) -> list[tuple[bool, str]]:
    sells = setting.market.reserve_price and any(turbine.reserve_mw for turbine in setting.plant.turbines.values())
    return list(product((False, True) if sells else (False,), MODELS))


def _measure(setting: Setting, variant: tuple[bool, str]) -> list[Row]:
    reserve, model = variant
    if not reserve:
        stages = [replace(stage, reserve_price_eur_mw_h=0.0) for stage in setting.lattice.stages]
        setting = replace(setting, lattice=replace(setting.lattice, stages=stages))
    changes = {} if model in ("known_in_advance", "tree") else {"model": model}
    lattice = setting.lattice if model == "tree" else _known_in_advance(setting.lattice)
    return [{"reserve": "with" if reserve else "without", **judge(setting, Policy(model, changes), lattice)}]


def _known_in_advance(lattice: Lattice) -> Lattice:
    """Each branch as an outcome of its own, seen when the stage begins."""

    def fan(state: State) -> State:
        if not state.branches:
            return state
        counts = [len(branches.probability) for branches in state.branches]
        return State(
            state.probability.repeat(counts) * np.concatenate([branches.probability for branches in state.branches]),
            np.vstack([branches.price_eur_mwh for branches in state.branches]),
            {name: flow.repeat(counts, axis=0) for name, flow in state.inflow_m3s.items()},
        )

    return replace(lattice, stages=[replace(stage, states=[*map(fan, stage.states)]) for stage in lattice.stages])


STUDY = Study(
    "Stage models: what each expects, and what its water values earn in operation",
    _prepare,
    _variants,
    _measure,
    "policies",
    READING,
)

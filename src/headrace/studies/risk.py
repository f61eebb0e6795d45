"""Profit against risk: policies of rising risk aversion on the same fresh paths."""

import numpy as np

from headrace.distribution import profit_summary
from headrace.studies.policies import Policy, Setting, setting_of, train
from headrace.studies.study import Row, Study
from headrace.water_values.policy import simulate

WEIGHTS = (0.0, 0.1, 0.25, 0.5, 0.75, 1.0)
TAIL = 0.25
PATHS = 200
"""The worst tenth needs many paths, so they are simulated in the stage model, with relaxed units."""
_JUDGING = 36  # A stream of random numbers.


def _weights(_: Setting) -> tuple[float, ...]:
    return WEIGHTS


def _measure(setting: Setting, weight: float) -> list[Row]:
    trained = train(setting, Policy("", {"risk": {"weight": weight, "tail": TAIL}}))
    rng = np.random.default_rng([setting.seed, _JUDGING])
    paths = [setting.lattice.sample(rng) for _ in range(PATHS)]
    simulation = simulate(setting.plant, setting.lattice, trained.cuts, paths, setting.market)
    stored = float(simulation.volume_mm3.sum(axis=2).mean())
    estimate = trained.summary["bound_eur"]
    return [{"weight": weight, "estimate_eur": estimate, **profit_summary(simulation.total_eur), "stored_mm3": stored}]


STUDY = Study(
    "Profit against risk",
    setting_of,
    _weights,
    _measure,
    "risk",
    f"Each policy gives a weight to the worst {TAIL:.0%} of every stage's outcomes, and meets the same {PATHS} fresh "
    "paths. Its estimate is risk-adjusted, and so is no forecast of the mean.",
)

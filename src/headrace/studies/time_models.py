"""The four time models on one certain year of daily stages (Abgottspon 2015; Abgottspon and Andersson 2016)."""

from functools import partial

from headrace.studies.policies import READING, Policy, Setting, judge, setting_of
from headrace.studies.study import Row, Study

MODELS = ("multi_horizon", "hourly", "daily", "all_states")


def _measure(setting: Setting, model: str) -> list[Row]:
    """The year is the one that the policy was trained on, so its estimate and its earnings compare."""
    row = judge(setting, Policy(model, {"model": model}))
    estimate, earned = float(row["estimate_eur"] or 0), float(row["mean_eur"] or 0)
    kept = {name: value for name, value in row.items() if name not in ("std_eur", "cvar10_eur")}
    return [kept | {"estimate_off_percent": 100 * (estimate - earned) / abs(earned) if earned else None}]


def _models(_: Setting) -> tuple[str, ...]:
    return MODELS


STUDY = Study(
    "Time models: what each expects, and what its water values earn in operation",
    partial(setting_of, stage_days=1, price_states=1, outcomes=1),
    _models,
    _measure,
    "policies",
    READING,
)

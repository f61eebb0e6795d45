"""The four time models on one certain year of daily stages (Abgottspon 2015; Abgottspon and Andersson 2016)."""

from functools import partial

from headrace.studies.policies import READING, Policy, Setting, judge, setting_of
from headrace.studies.study import Row, Study

MODELS = ("multi_horizon", "hourly", "daily", "all_states")


def _measure(setting: Setting, model: str) -> list[Row]:
    return [judge(setting, Policy(model, {"model": model}))]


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

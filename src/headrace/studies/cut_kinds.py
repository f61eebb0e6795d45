"""The three kinds of cuts for on/off units, beside SDP with exact units and perfect information (Abgottspon 2015)."""

from headrace.studies.policies import READING, Policy, Setting, judge, setting_of
from headrace.studies.study import Row, Study

POLICIES = (
    Policy("relaxed"),
    Policy("lagrangian", {"integer": "lagrangian"}),
    Policy("local", {"integer": "local"}),
    Policy("sdp", {"method": "sdp", "integer": "lagrangian", "grid_levels": 21}),
    Policy("perfect_information", foresight=True),
)


def _policies(setting: Setting) -> list[Policy]:
    return [policy for policy in POLICIES if policy.name != "sdp" or len(setting.plant.storages) == 1]


def _measure(setting: Setting, policy: Policy) -> list[Row]:
    return [judge(setting, policy)]


STUDY = Study(
    "Kinds of cuts: what each expects, and what it earns with real units",
    setting_of,
    _policies,
    _measure,
    "policies",
    READING,
)

"""Settings of the decision rules."""

from headrace.section import Section


class RuleSettings(Section):
    pass

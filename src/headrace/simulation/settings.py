"""Settings of the evaluation."""

from headrace.section import Section


class EvaluationSettings(Section):
    pass

"""Settings of the evaluation."""

from typing import Literal

from pydantic import PositiveInt

from headrace.section import Section


class EvaluationSettings(Section):
    units: Literal["relaxed", "exact"] = "relaxed"
    """With `exact`, the delivery day has whole starts, minimum loads, discrete points and exclusive pairs."""
    max_scenarios: PositiveInt | None = None
    """Use only the first so many scenarios, which saves time with exact units. Without it, all."""

"""Settings of the studies."""

from pydantic import Field, PositiveInt

from headrace.section import Section


class StudySettings(Section):
    years: int = Field(10, ge=1, le=10_000)
    """The sampled years through which each policy is operated."""
    stage_days: PositiveInt = 2
    """The days in a stage. The study of time models always has one."""
    price_states: int = Field(3, ge=1, le=25)
    """The Markov price states in a stage."""
    outcomes: int = Field(3, ge=1, le=1000)
    """The inflow outcomes in a state."""
    past_days: int = Field(364, ge=7, le=10_000)
    """How far back the study of price bands goes."""
    every_days: PositiveInt = 3
    """The days between two forecasts of that study."""
    forecasts: int = Field(60, ge=8, le=1000)
    """The past days, evenly spaced over the record, on which the year's forecast is scored. The study of inflow bands
    takes five times as many."""

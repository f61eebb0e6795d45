"""Settings of the studies of water values."""

from pydantic import Field, PositiveInt

from headrace.section import Section


class StudySettings(Section):
    years: int = Field(20, ge=1, le=10_000)
    """The sampled years through which each policy is operated."""
    stage_days: PositiveInt = 7
    """The days in a stage. The study of time models always has one."""
    price_states: int = Field(3, ge=1, le=25)
    """The Markov price states in a stage."""
    outcomes: int = Field(3, ge=1, le=1000)
    """The inflow outcomes in a state."""

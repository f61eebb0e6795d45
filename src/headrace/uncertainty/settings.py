"""Settings of the scenarios and the lattice."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveInt

from headrace.section import Section

INFLOW_WEIGHT = 0.8

_Order = Annotated[int, Field(ge=0, le=24)]
_Count = Annotated[int, Field(ge=1, le=100_000)]


class ScenarioSettings(Section):
    horizon_days: int = Field(4, ge=1, le=21)
    """The days that a scenario covers, from the delivery day on."""
    training_weeks: PositiveInt = 8
    """The weeks of forecast errors that the ARMA model is fitted to."""
    arma: tuple[_Order, _Order] = (2, 1)
    """The autoregressive and moving-average orders of the error model."""
    count: _Count = 3000
    """The scenarios in the full set."""
    reduced: _Count = 500
    """The scenarios that the reduction keeps, or all if there are no more."""
    inflow_weight: NonNegativeFloat = INFLOW_WEIGHT
    """How far inflows set scenarios apart in the reduction, as a share of how far prices do. Less loses floods."""
    test_count: _Count = 3000
    """The scenarios in the independent test set."""
    hourly_after_delivery: bool = False
    """Whether a market of 15 or 30 minutes has hourly steps after the delivery day, which makes bidding faster."""


class LatticeSettings(Section):
    horizon_days: int = Field(365, ge=1, le=3660)
    """The days that the lattice covers, from the delivery day on."""
    stage_days: PositiveInt = 1
    """The days in a stage. The last stage takes what is left."""
    price_states: int = Field(6, ge=1, le=25)
    """The Markov price states in a stage: slow levels times 2 or 3 fast ones. A prime count has one chain for both."""
    outcomes: int = Field(10, ge=1, le=1000)
    """The inflow outcomes in a state."""
    inflow_memory: bool = True
    """Whether each inflow series carries its wetness from stage to stage, so that dry spells last."""
    branch_hours: PositiveInt | None = None
    """The hours between two-way splits of the price inside a stage. Without it, a stage's prices are known at once."""
    max_branches: int = Field(8, ge=2, le=64)
    """The most price paths inside a stage. Splits lie further apart where they would give more."""

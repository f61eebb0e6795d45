"""Settings of the water values."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt, field_validator, model_validator

from headrace.section import Section

TimeModel = Literal["multi_horizon", "hourly", "daily", "all_states", "peak_off_peak", "duration_curve"]


class Risk(Section):
    """(1 − weight) × the mean + weight × the mean of the worst `tail` share."""

    weight: float = Field(0.0, ge=0, le=1)
    """The weight of the worst outcomes beside the mean. Zero is risk-neutral."""
    tail: float = Field(0.1, gt=0, le=1)
    """The share of the outcomes that counts as the worst."""
    scope: Literal["nested", "within_stage"] = "nested"
    """`nested` weighs each stage's states and outcomes. `within_stage` weighs only the branches inside a stage."""

    @property
    def is_nested(self) -> bool:
        return self.weight > 0 and self.scope == "nested"


class EndLevels(Section):
    """One of the two, for each storage reservoir that it names."""

    value_eur_mm3: dict[str, float] | None = None
    """What the water left at the end is worth."""
    target_mm3: dict[str, NonNegativeFloat] | None = None
    """The least that should be left at the end. Soft."""

    @model_validator(mode="after")
    def _one_of_the_two(self) -> Self:
        if (self.value_eur_mm3 is None) == (self.target_mm3 is None):
            raise ValueError("give exactly one of value_eur_mm3 and target_mm3")
        return self


End = Literal["steady", "zero"] | EndLevels


class WaterValueSettings(Section):
    method: Literal["sddp", "sdp"] = "sddp"
    """Cuts by SDDP, or a grid of levels for one or two storages."""
    model: TimeModel = "multi_horizon"
    """How time within a stage is modelled."""
    end: End = "steady"
    """The value of the water left at the horizon's end."""
    risk: Risk = Field(default_factory=Risk)
    """The aversion to risk."""
    integer: Literal["relaxed", "lagrangian", "local"] = "relaxed"
    """How minimum loads, on/off units and exclusive pairs enter the cuts. With SDP, any but `relaxed` is exact."""
    cuts: Literal["single", "multi"] = "single"
    """Whether SDDP's passes keep one cut per Markov state, or one per outcome: fewer iterations, but slower ones."""
    iterations: PositiveInt | None = None
    """Exactly so many. Without it, training stops by convergence."""
    max_iterations: PositiveInt = 500
    """Where training gives up on convergence."""
    gap: float = Field(0.005, gt=0, lt=1)
    """Training has converged when the policy is shown to lose at most this share of its revenue. With an inflow
    memory it is 0.01 unless it is given: rare floods keep the bound loose there long after the policy has settled."""
    effort: float = Field(1.0, gt=0)
    """The most work that a large river of connected storages spends on reaching `gap`. 1 is about ten minutes of one
    core."""
    table_error: float = Field(0.02, gt=0, lt=1)
    """A value of the table is `explored` if its error is within this share. Connected storages train until it is."""
    table_effort: NonNegativeFloat = 1.0
    """The most work that connected storages spend on the table once the policy is good. 1 is about four minutes of
    one core, and 0 is none."""
    forward_passes: int | None = Field(None, ge=1, le=256)
    """Paths per iteration. Without it 2, more on a small lattice, all on a tiny one, and ever more on a large river."""
    survey_levels: int | None = Field(None, ge=0, le=101)
    """Levels across the whole range that get cuts before training. Without it, a fine sweep for one storage, 11
    for more, and none if `iterations` is set."""
    non_concavity: NonNegativeFloat = 0.001
    """The share of a stage's revenue below which the effect of integers is not worth a search."""
    boxed_solves: NonNegativeInt | None = None
    """The solves that may go into Lagrangian cuts that hold in only a part of the range. Without it, 4,000 on stages
    with up to 16 on/off decisions, and next to none on a day of hourly steps."""
    simulations: NonNegativeInt = 60
    """Fresh paths on which the policy is simulated. Zero skips them."""
    grid_levels: int | None = Field(None, ge=2, le=1001)
    """SDP's levels per reservoir. Without it, 41 for one storage and 11 for two."""
    release: Literal["after", "before"] = "after"
    """Whether SDP decides a stage's release after or before it sees the outcome."""

    @field_validator("end", mode="before")
    @classmethod
    def _known_word(cls, given: object) -> object:
        if isinstance(given, str) and given not in ("steady", "zero"):
            raise ValueError(f"{given!r} is no end condition. Use steady, zero, value_eur_mm3 or target_mm3")
        return given

    @model_validator(mode="after")
    def _options_fit(self) -> Self:
        if self.release == "before" and (self.method != "sdp" or self.risk.weight or self.integer != "relaxed"):
            raise ValueError("`release: before` needs `method: sdp`, no risk weight and `integer: relaxed`")
        return self

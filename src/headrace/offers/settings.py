"""Settings of the offer stacks."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, PositiveInt

from headrace.section import Section

Method = Literal["exact", "midas", "sddp"]
Obligation = NonNegativeFloat | Annotated[tuple[NonNegativeFloat, ...], Field(min_length=1)]


class OfferSettings(Section):
    daily: bool = False
    """Whether the daily flow has an `offers` stage."""
    method: Method = "midas"
    """The solver, unless `--method` names another."""
    fit: Literal["scenarios", "history"] = "scenarios"
    """What the price segments are fitted to. Without a scenario table, always history."""
    periods: int | None = Field(None, ge=1, le=2016)
    """The periods of a fitted lattice. Without it, those of the delivery day."""
    segments: int = Field(3, ge=1, le=25)
    """The price segments in each period of a fitted lattice, and so the tranches of a stack."""
    history_days: int = Field(56, ge=7, le=3660)
    """The days of prices that a fit to history uses."""
    containment_mw: Obligation = 0.0
    """Reserve that running turbines must hold both up and down: one number, or one for each period."""
    restoration_mw: Obligation = 0.0
    """Further upward headroom on running or standing turbines: one number, or one for each period."""
    delta_mm3: NonNegativeFloat = 0.0
    """MIDAS's δ: how far a step reaches above its point. Beyond the spacing of reachable levels, the bound may fail."""
    relaxed_cuts: bool = True
    """Whether MIDAS bounds the future by the relaxation's cuts as well as by steps."""
    gap: float = Field(0.001, ge=0, lt=1)
    """MIDAS stops when its policy is shown to lose at most this share of the revenue."""
    iterations: PositiveInt | None = None
    """Exactly so many. Without it, training stops by convergence."""
    max_iterations: PositiveInt = 100
    """Where training gives up on convergence."""
    forward_passes: int = Field(4, ge=1, le=256)
    """Price paths per iteration."""
    simulations: int = Field(500, ge=2, le=100_000)
    """Fresh paths on which a policy is valued, where its tree is too large to follow in full."""
    exact_limit: PositiveInt = 40_000_000
    """The most pairs of a reachable state and a dispatch that the exact solver takes on."""

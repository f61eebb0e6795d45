"""Settings of the reserve bids and of the simulated auction."""

from itertools import pairwise
from typing import Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from headrace.section import Section


class Bidder(Section):
    tiers: tuple[tuple[PositiveFloat, NonNegativeFloat], ...] = Field(min_length=1)
    """Groups of plants as [reserve in MW, marginal cost in EUR per MW and hour], by rising cost."""
    ceiling_eur_mw_h: NonNegativeFloat | None = None
    """The most that it may ask for its dearest tier. Without it, twice that tier's cost."""

    @model_validator(mode="after")
    def _costs_rise(self) -> Self:
        costs = [cost for _, cost in self.tiers]
        if any(later < earlier for earlier, later in pairwise(costs)):
            raise ValueError("the tiers' costs must not fall. List them from the cheapest to the dearest")
        if self.ceiling_eur_mw_h is not None and self.ceiling_eur_mw_h < costs[-1]:
            raise ValueError(f"ceiling_eur_mw_h is below the dearest tier's cost ({costs[-1]:g}). Raise it")
        return self


class AuctionSettings(Section):
    demand_mw: PositiveFloat = 400.0
    """What the system operator buys."""
    bidders: dict[str, Bidder] | None = Field(None, min_length=1)
    """The market. Without it, the six Swiss producers of Abgottspon (2015)."""
    unavailable: dict[str, tuple[PositiveInt, ...]] = Field(default_factory=dict)
    """Per bidder, the tiers that are out of service, counted from 1."""
    strategic: tuple[str, ...] | None = None
    """The bidders that learn. The others bid their marginal costs. Without it, all learn."""
    least_mw: PositiveFloat = 20.0
    """The smallest quantity that a tiered bidder offers."""
    step_mw: PositiveFloat = 10.0
    """The spacing of a tiered bidder's quantities."""
    rounds: int = Field(4000, ge=4, le=1_000_000)
    """The auctions played. Results are means over the last quarter."""
    learning_rate: float = Field(0.6, gt=0, le=1)
    """How far a round's reward moves the belief about the pattern that was played."""
    spread: NonNegativeFloat = 0.4
    """The standard deviation, in patterns, of a bidder's choice around its best one."""
    exploration: float = Field(0.05, ge=0, le=1)
    """The chance that a bidder tries any pattern at random."""


class ReserveSettings(Section):
    quantities_mw: tuple[PositiveFloat, ...] | None = Field(None, min_length=1, max_length=200)
    """The quantities to price. Without it, five equal steps up to what the turbines can hold."""
    scenarios: PositiveInt = 20
    """How many of the table's scenarios are drawn to price them. A smaller table is used whole."""
    auction: AuctionSettings = Field(default_factory=AuctionSettings)
    """The market that `reserve-auction` simulates."""

"""Settings of the long-term valuation."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from headrace.section import Section

Year = Annotated[int, Field(ge=1900, le=2400)]


class PriceYear(Section):
    """The prices of one future year, as a change to a lattice."""

    lattice_file: str | None = None
    """That year's own lattice. Without it, the one given by `--lattice`."""
    level: PositiveFloat = 1.0
    """Multiplies each stage's mean day-ahead price."""
    shape: NonNegativeFloat = 1.0
    """Multiplies the day-ahead prices' distances from that mean."""
    intraday_spread_eur_mwh: NonNegativeFloat | None = None
    """In place of the section's own, for this year."""


class ValuationSettings(Section):
    price_years: dict[Year, PriceYear] = Field(default_factory=dict, max_length=100)
    """The years that are simulated. Revenue is linear between them and flat beyond. Without any, today's prices."""
    first_year: Year | None = None
    """The first year of operation. Without it, the first price year."""
    lifetime_years: int = Field(40, ge=1, le=200)
    """The years of operation."""
    investment_eur: NonNegativeFloat = 0.0
    """Paid when the first year begins."""
    yearly_cost_eur: NonNegativeFloat = 0.0
    """Staff, upkeep, fees and taxes, paid like the revenue at each year's end."""
    discount_rate: float = Field(0.05, ge=0, lt=1)
    """Per year, such as 0.05. Real if the prices are in today's money."""
    intraday_spread_eur_mwh: NonNegativeFloat = 5.0
    """In each block the intraday price moves up or down by this much, with equal chances."""
    intraday_persistence: float = Field(0.0, ge=0, le=1)
    """The share of a block's distance from the day-ahead price that lasts into the next block."""
    intraday_premium_eur_mwh: float = 0.0
    """The mean intraday price less the day-ahead price. Any but zero is an arbitrage, up to the position limits."""
    block_hours: Literal[4, 6, 8, 12, 24] = 4
    """For how long intraday prices become known at a time."""
    day_ahead_limit_mw: NonNegativeFloat | None = None
    """The largest day-ahead position, bought or sold. Without it, the turbines' capacity and the pumps'."""
    intraday_limit_mw: NonNegativeFloat | None = None
    """The largest intraday position, bought or sold. Without it, the turbines' capacity."""
    paths: int = Field(50, ge=2, le=10_000)
    """The years of prices and inflows that are simulated in the day-ahead market, for each price year."""
    intraday_paths: int = Field(4, ge=2, le=10_000)
    """How many of those are also simulated with the intraday tree, which is slower."""

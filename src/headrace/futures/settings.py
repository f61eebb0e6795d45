"""Settings of futures and of forward trading."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, StringConstraints, model_validator

from headrace.futures.products import DeliveryCalendar
from headrace.market import TimeZone
from headrace.section import Section

_Hour = Annotated[int, Field(ge=0, le=24)]
_Area = Annotated[str, StringConstraints(strip_whitespace=True, to_upper=True, min_length=1)]


class Planning(Section):
    """Planning on market products."""

    scenarios: int = Field(3, ge=1, le=50)
    """The price scenarios in a delivery period."""
    levels: int | None = Field(None, ge=2, le=201)
    """The levels per storage reservoir. Without it, 21 for one storage and 7 for two."""
    step_hours: Literal[1, 2, 4] = 1
    """The length of a dispatch step."""
    risk_premium_eur_mwh: float = 0.0
    """How far a peak future's price lies above the expected spot price of its hours."""
    max_sold_mw: NonNegativeFloat | None = None
    """The most that is sold in a period, with the open positions. Without it, the turbines' capacity."""
    max_bought_mw: NonNegativeFloat = 0.0
    """The most that is bought in a period, with the open positions."""


class PriceResponse(Section):
    """How far the producer's own sales lower a price. Buying raises it as much."""

    forward_eur_mwh_mw: NonNegativeFloat = 0.0
    """The fall in a future's price for each MW in one trade."""
    day_ahead_eur_mwh_mw: NonNegativeFloat = 0.0
    """The fall in an hour's price for each MW sold in the day-ahead market."""


class Underlying(Section):
    """The price that a contract settles on."""

    area: _Area
    """The price area, or SYS for the Nordic system price."""
    epad: bool = False
    """Whether it is the area's price less the system price."""


class FuturesSettings(Section):
    quotes_file: str | None = None
    """A table of futures prices. With it, the lattice's mean price reprices every quote."""
    area: _Area | None = None
    """The plant's price area, such as NO2. Its own futures are used, or its EPADs are added to the system price's."""
    codes: dict[str, Underlying] = Field(default_factory=dict)
    """What the first letters of exchange symbols stand for, where Headrace does not know them."""
    positions_file: str | None = None
    """A table of the futures that are already sold or bought."""
    unit: str | None = None
    """The unit of prices or volumes in those two tables where they name none, such as `NOK/MWh & kW`."""
    eur_rate: PositiveFloat | None = None
    """The euros in one unit of those tables' currency. Needed for any currency but EUR."""
    encoding: str | None = None
    """The code page of those tables if they are not Unicode, such as cp1250."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark in those two tables, where they do not show it."""
    date_order: Literal["day_first", "month_first"] | None = None
    """How trade dates such as 03/04/2025 are read in those two tables, where they do not show it."""
    conflicts: Literal["refuse", "prefer_shorter"] = "refuse"
    """Where overlapping quotes disagree: `refuse` more than the tolerance, or always let the shorter ones hold."""
    tolerance_eur_mwh: float = Field(1.0, ge=0.01)
    """How far a quote may lie from the shorter ones that cover it. Such quotes are fitted by least squares."""
    peak_hours: tuple[_Hour, _Hour] = (8, 20)
    """The hours at which peak delivery begins and ends, on the contract's clock."""
    peak_timezone: TimeZone | None = None
    """That clock. Without it, CET for the hours 8 to 20 in a European market, and otherwise `market.timezone`."""
    lot_mw: float = Field(1.0, ge=0.01)
    """The smallest volume that can be traded."""
    months: int = Field(6, ge=0, le=120)
    """The whole months that are traded as months, at least. Quarters follow them."""
    planning: Planning = Field(default_factory=Planning)
    """Planning on market products, which the price maker's year uses too."""
    price_response: PriceResponse = Field(default_factory=PriceResponse)
    """How far the producer's own sales lower prices, in planning on market products."""

    def calendar(self, timezone: str) -> DeliveryCalendar:
        """When products deliver in a market of that zone."""
        return DeliveryCalendar(timezone, self.peak_hours, self.peak_timezone)

    @model_validator(mode="after")
    def _peak_is_part_of_a_day(self) -> Self:
        if not 0 < self.peak_hours[1] - self.peak_hours[0] < 24:
            raise ValueError(
                "peak_hours must be a part of the day, from the earlier hour to the later, such as [8, 20]"
            )
        return self

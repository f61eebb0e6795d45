"""The market that the plant sells in."""

from typing import Annotated, Literal

from pydantic import AfterValidator, NonNegativeFloat, PositiveFloat

from headrace.clock import known_zone
from headrace.section import Section

TimeZone = Annotated[str, AfterValidator(known_zone)]


class Market(Section):
    timezone: TimeZone = "Europe/Oslo"
    """The zone whose days are delivery days."""
    resolution_minutes: Literal[60, 15] = 60
    """The length of a bidding period."""
    price: str | None = None
    """The series of realised day-ahead prices."""
    forecast: str | None = None
    """The series of your own price forecasts. Without it, Headrace forecasts from history."""
    forward_curve: str | None = None
    """The series of expected prices over the lattice's horizon. Without it, Headrace builds one."""
    imbalance_spread_eur_mwh: NonNegativeFloat = 6.0
    """A surplus earns spot minus this; a deficit costs spot plus this."""
    reserve_price: NonNegativeFloat | str | None = None
    """What secondary reserve earns, in EUR per MW and hour: a number or the name of a series."""
    reserve_tender_hours: PositiveFloat | None = None
    """The period for which an offer of reserve is fixed. Without it, one stage."""

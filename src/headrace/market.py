"""The market that the plant sells in."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, AwareDatetime, Field, NonNegativeFloat, PositiveFloat
from pydantic.json_schema import SkipJsonSchema

from headrace.arrays import Floats
from headrace.clock import known_zone
from headrace.errors import InputError
from headrace.section import Section

TimeZone = Annotated[str, AfterValidator(known_zone)]


Spans = tuple[tuple[AwareDatetime, AwareDatetime, NonNegativeFloat], ...]
"""A series that has been read, as (beginning, end, MW). Outside its spans it is zero."""


class ReserveSold(Section):
    """Capacity that running turbines must keep free. A number holds all through the bidding horizon."""

    up_mw: NonNegativeFloat | str | SkipJsonSchema[Spans] = 0.0
    """The room to raise the load: a number or the name of a series."""
    down_mw: NonNegativeFloat | str | SkipJsonSchema[Spans] = 0.0
    """The room to lower the load without stopping a unit: a number or the name of a series."""

    @property
    def series(self) -> dict[str, str]:
        """The name of each series that is yet to be read, by key."""
        return {key: given for key, given in self if isinstance(given, str)}

    def by_step(self, start: datetime, step_hours: Sequence[float]) -> Floats:
        """(2, steps): up and down, each the most that is sold in any part of a step."""
        ends, sold = np.cumsum(step_hours), np.zeros((2, len(step_hours)))
        for row, (key, given) in zip(sold, self, strict=True):
            if isinstance(given, str):
                raise InputError(f"market.reserve_sold.{key} names a series. Give it with `Market.with_reserve` first.")
            if not isinstance(given, tuple):
                row[:] = given
                continue
            for *span, mw in given:
                first, last = ((moment - start).total_seconds() / 3600 for moment in span)
                within = (ends - step_hours < last - 1e-9) & (first + 1e-9 < ends)
                row[within] = np.maximum(row[within], mw)
        return sold


class Market(Section):
    timezone: TimeZone = "Europe/Oslo"
    """The zone whose days are delivery days."""
    resolution_minutes: Literal[60, 30, 15] = 60
    """The length of a bidding period."""
    price: str | None = None
    """The series of realised day-ahead prices."""
    forecast: str | None = None
    """The series of your own price forecasts. Without it, Headrace forecasts from history."""
    forward_curve: str | None = None
    """The series of expected prices over the lattice's horizon. Without it, Headrace builds one."""
    imbalance_spread_eur_mwh: NonNegativeFloat = 6.0
    """A surplus earns spot minus this; a deficit costs spot plus this."""
    imbalance_price: str | None = None
    """The series of realised imbalance prices, which `settle` and `backtest` use in place of the spread."""
    sold: str | None = None
    """The series of net MW already sold for the hours before the delivery day. Without it, the settled day's."""
    metered: str | None = None
    """The series of metered net production in MW, which `settle` uses in place of the schedule once it is there."""
    reserve_sold: ReserveSold = Field(default_factory=ReserveSold)
    """Reserve that is already sold, which the bids leave room for."""
    reserve_price: NonNegativeFloat | str | None = None
    """What secondary reserve earns, in EUR per MW and hour: a number or the name of a series."""
    reserve_tender_hours: PositiveFloat | None = None
    """The period for which an offer of reserve is fixed. Without it, one stage."""

    def with_reserve(self, spans: Mapping[str, Spans]) -> Self:
        """The same market with the values of the series that `reserve_sold` names, by key."""
        return self.model_copy(
            update={"reserve_sold": ReserveSold.model_validate({**dict(self.reserve_sold), **spans})}
        )

"""What rivers, licences and maintenance impose on a plant, by season or by date."""

from datetime import UTC, date, datetime, timedelta
from typing import Self
from zoneinfo import ZoneInfo

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from headrace.clock import day_start
from headrace.section import Section


class Season(Section):
    """Local days from one month and day to another, both included, every year. It may span New Year."""

    first: str = Field("01-01", alias="from")
    """The first day, as MM-DD."""
    last: str = Field("12-31", alias="to")
    """The last day, as MM-DD."""

    @field_validator("first", "last")
    @classmethod
    def _month_and_day(cls, text: str) -> str:
        try:
            return date.fromisoformat(f"2000-{text}").strftime("%m-%d")
        except ValueError:
            raise ValueError(f"{text!r} is not a day of the year. Write the month and day, such as 05-31") from None

    def holds(self, day: date) -> bool:
        text = f"{day.month:02}-{day.day:02}"
        if self.first <= self.last:
            return self.first <= text <= self.last
        return text >= self.first or text <= self.last


class MinimumFlow(Season):
    """The least that must leave a reservoir through its turbines and spillway together. Soft."""

    flow_m3s: PositiveFloat
    """The least flow in every step of the season."""
    penalty_eur_mm3: PositiveFloat | None = None
    """The price of each Mm³ missed. Without it, the plant's penalty, raised to outrank the level limits."""


class LevelLimit(Season):
    """A narrower range for a reservoir's volume. Soft."""

    min_mm3: NonNegativeFloat | None = None
    """The lowest volume allowed."""
    max_mm3: NonNegativeFloat | None = None
    """The highest volume allowed."""
    penalty_eur_mm3_day: PositiveFloat | None = None
    """The price of each Mm³ outside the range, per day. Without it, the plant's penalty."""

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if self.min_mm3 is None and self.max_mm3 is None:
            raise ValueError("a level limit needs min_mm3, max_mm3 or both")
        if self.min_mm3 is not None and self.max_mm3 is not None and self.min_mm3 > self.max_mm3:
            raise ValueError(f"min_mm3 ({self.min_mm3:g}) is above max_mm3 ({self.max_mm3:g}). Swap them")
        return self


class Outage(Section):
    """A span in which a unit cannot run. A time without a zone is local."""

    first: date | datetime = Field(alias="from")
    """The first day, or the time at which the outage begins."""
    last: date | datetime = Field(alias="to")
    """The last day, included, or the time at which the unit is back."""

    @field_validator("first", "last", mode="before", json_schema_input_type=str)
    @classmethod
    def _day_or_time(cls, given: object) -> date | datetime:
        # Left to pydantic, a time of midnight would turn into a day, and `to` would then last a day longer.
        if isinstance(given, date):
            return given
        try:
            return date.fromisoformat(str(given)) if len(str(given)) <= 10 else datetime.fromisoformat(str(given))
        except ValueError:
            raise ValueError(f"{given!r} is no day or time. Write 2025-05-31 or 2025-05-31T06:00") from None

    @model_validator(mode="after")
    def _ends_after_it_begins(self) -> Self:
        begin, end = self.span("UTC")
        if end <= begin:
            raise ValueError(f"the outage ends ({self.last}) before it begins ({self.first}). Swap from and to")
        return self

    def span(self, timezone: str) -> tuple[datetime, datetime]:
        """The outage's beginning and end in UTC."""

        def moment(given: date | datetime, days_later: int) -> datetime:
            if not isinstance(given, datetime):
                return day_start(given + timedelta(days_later), timezone)
            return given.replace(tzinfo=given.tzinfo or ZoneInfo(timezone)).astimezone(UTC)

        return moment(self.first, 0), moment(self.last, 1)

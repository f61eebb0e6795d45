"""Settings of daily runs: the schedule, the deadline and the fallback."""

import re
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, field_validator

from headrace.section import Section


class ProductionSettings(Section):
    cron: str = "0 9 * * *"
    """When `serve` starts the run for the next day: minute, hour, day, month and weekday in the market's zone."""
    settle_cron: str | None = "30 13,18 * * *"
    """When `serve` settles the days whose cleared prices or measurements have come. `null` means never."""
    deadline: str | None = None
    """The market's time on the day before delivery, such as "11:30", by which a run must have ended."""
    reserve_seconds: NonNegativeFloat = Field(30.0, le=86_400)
    """How long before the deadline the stages are stopped, to leave time for a fallback and the record."""
    retry_minutes: PositiveFloat = Field(5.0, le=1440)
    """How long an unattended run waits before it looks again for inputs that are late or broken."""
    wait_minutes: NonNegativeFloat = Field(120.0, le=1440)
    """How long it goes on looking. It stops sooner where the deadline would leave too little time."""
    water_values_every_days: PositiveInt = 1
    """Unattended runs compute the lattice, the water values and the hedge when the last are so many days old."""
    fallback_max_age_days: NonNegativeInt = 14
    """The oldest water values that fallback bids may rest on."""
    level_max_age_hours: NonNegativeFloat = 48.0
    """A measured level that is older at noon on the day before delivery is stale, and the run is not complete."""

    @field_validator("cron", "settle_cron")
    @classmethod
    def _valid_cron(cls, cron: str | None) -> str | None:
        from cronsim import CronSim, CronSimError

        if cron is None:
            return None
        try:
            if len(cron.split()) != 5:
                raise CronSimError("it needs five fields")
            CronSim(cron, datetime.now(UTC))
        except CronSimError as error:
            raise ValueError(f'{cron!r} is no cron schedule: {error}. Write "0 9 * * *" for 09:00 daily') from None
        return cron

    @field_validator("deadline", mode="before")
    @classmethod
    def _time_of_day(cls, given: object) -> object:
        if given is not None and not re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d(:[0-5]\d)?", str(given)):
            raise ValueError(f'{given!r} is no time of day. Write it in quotes, like "11:30"')
        return given

    def deadline_for(self, day: date, timezone: str) -> datetime | None:
        """The deadline of a delivery day, in UTC."""
        if self.deadline is None:
            return None
        hour, minute, second, *_ = (*map(int, self.deadline.split(":")), 0)
        return datetime.combine(day - timedelta(1), time(hour, minute, second), ZoneInfo(timezone)).astimezone(UTC)

"""Local days as spans of UTC time. A day has 23, 24 or 25 hours."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError


def day_start(day: date, timezone: str) -> datetime:
    """The UTC time at which a local day begins."""
    return datetime.combine(day, time(), ZoneInfo(timezone)).astimezone(UTC)


def local_day(moment: datetime, timezone: str) -> date:
    """The local day that holds a time."""
    return moment.astimezone(ZoneInfo(timezone)).date()


def period_starts(first_day: date, days: int, timezone: str, minutes: int = 60) -> list[datetime]:
    """The UTC start of every period in a run of local days."""
    start, end = day_start(first_day, timezone), day_start(first_day + timedelta(days), timezone)
    period = timedelta(minutes=minutes)
    return [start + index * period for index in range((end - start) // period)]


def format_time(moment: datetime) -> str:
    """ISO 8601 in UTC, as in every file that Headrace writes."""
    return moment.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def known_zone(name: str) -> str:
    """The name of a time zone, checked."""
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone. Use a name such as Europe/Oslo or UTC") from None
    return name

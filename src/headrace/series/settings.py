"""Where a series comes from, and how to read it where the file does not say."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from headrace.market import TimeZone
from headrace.section import Section
from headrace.series.feeds.settings import Feed


class ReadingSettings(Section):
    """What a user's file may leave unsaid, whether it holds a series, quotes, positions or bids."""

    timezone: TimeZone | None = None
    """The zone of times for which the file names none. It is never taken from `market.timezone`."""
    unit: str | None = None
    """The unit of the values, such as l/s or NOK/kWh. Without it, the file's, or else Headrace's own."""
    eur_rate: PositiveFloat | None = None
    """The euros in one unit of the file's currency, such as 0.085 for NOK. Needed for any currency but EUR."""
    date_order: Literal["day_first", "month_first"] | None = None
    """How to read 01/02/2025, where no other row settles it."""
    time_marks: Literal["start", "end"] | None = None
    """Which edge of its interval a time marks. Without it, the start, unless the header or an hour 24 says the end."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, where no other row settles what 1.234 means."""
    encoding: str | None = None
    """The code page of a file that is not Unicode, such as cp1250. Without it, Western European."""
    sheet: str | None = None
    """The sheet of a workbook. Without it, the only one that holds a series."""


class SeriesSource(ReadingSettings):
    """One series, in one file or several."""

    file: Annotated[str, Field(min_length=1)] | Annotated[tuple[str, ...], Field(min_length=1)]
    """A path relative to the case file, a pattern such as prices/*.csv, or a list of them."""
    column: str | None = None
    """The column, or the area in a long table. Join several choices with ` & `. Without it, the only one."""
    time_column: str | None = None
    """The column of times, where several could be meant."""
    members: bool = False
    """An ensemble forecast: each column of numbers, or each name in a column `member`, is one member."""
    issued: str | None = None
    """The column that says when each value was forecast. Only issues from before noon on the eve are used."""
    since: date | None = None
    """The first local day to use. Earlier rows, and their faults, are ignored."""
    max_gap_hours: NonNegativeFloat | None = None
    """The longest gap that is filled, and how late the last value may be. Without it, as the series' role sets it."""
    feed: Feed | None = None
    """The public service that keeps the series up to date. Without it, nothing touches the network."""

    @property
    def patterns(self) -> tuple[str, ...]:
        return (self.file,) if isinstance(self.file, str) else self.file

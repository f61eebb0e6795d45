"""Where a series comes from."""

from headrace.section import Section


class SeriesSource(Section):
    file: str
    column: str | None = None
    timezone: str | None = None
    unit: str | None = None

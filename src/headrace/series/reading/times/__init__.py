"""From written dates and times to UTC intervals."""

__all__ = ["intervals", "issue_times", "numeric_dates", "row_starts", "time_of_day", "written_dates", "zones"]

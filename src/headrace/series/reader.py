"""Reading one series from a user's files."""

from pathlib import Path

import pandas as pd

from headrace.errors import InputError
from headrace.series.roles import Quantity
from headrace.series.settings import SeriesSource
from headrace.series.sources import source_files
from headrace.tables import read_table, time_column


def read_source(source: SeriesSource, folder: Path, quantity: Quantity | None, timezone: str) -> "pd.Series[float]":
    """A series in time order, without its missing values."""
    parts = []
    for path in source_files(source, folder):
        table = read_table(path, ())
        stamp, *others = table.columns
        if source.column not in others and (source.column or len(others) != 1):
            raise InputError(f"{path} has the columns {', '.join(others)}. Choose one with `column`.")
        index = time_column(path, table, stamp)
        values = table[source.column or others[0]].to_numpy(dtype=float)
        parts.append(pd.Series(values, index=index.tz_localize(None) if stamp == "date" else index))
    return pd.concat(parts).dropna().sort_index(kind="stable")

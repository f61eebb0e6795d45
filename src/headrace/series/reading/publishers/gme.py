"""The day-ahead prices of GME, for Italy: an element for each period, with a price for each zone."""

from dataclasses import replace

import numpy as np

from headrace.errors import InputError
from headrace.series.reading.formats.grid import Grid, cells_of, grid_of, require_size
from headrace.series.reading.formats.xml_documents import top_elements
from headrace.series.reading.publishers.rewriting import counted_starts, plain_table

_NO_PRICES = ("Data", "Ora", "Periodo", "Granularity", "Granularita")


def read_gme_xml(text: str) -> Grid:
    """Hours (`Ora`) or quarters (`Periodo`) are counted from 1 on Rome's clock. A row's line is its number."""
    records = [
        {field.tag.rpartition("}")[2]: (field.text or "").strip() for field in element}
        for element in top_elements(text)
        if element.tag.rpartition("}")[2].startswith("Prezzi")
    ]
    if not records:
        raise InputError("It is XML without GME's element Prezzi. Give a file of prices, such as MGPPrezzi.xml.")
    names = [name for name in dict.fromkeys(name for record in records for name in record) if name not in _NO_PRICES]
    require_size(len(records), len(names))
    periods = [record.get("Periodo", "").lstrip("0") or record.get("Ora", "") for record in records]
    if wrong := [n for n, period in enumerate(periods) if not (period.isdecimal() and len(period) < 4)]:
        raise InputError(f"line {wrong[0] + 1}: its Ora is {periods[wrong[0]]!r}, not a number. Download it again.")
    dates = cells_of(
        f"{day[:4]}-{day[4:6]}-{day[6:]}" if day.isdigit() else day for day in (r.get("Data", "") for r in records)
    )
    starts = counted_starts(dates, np.array([*map(int, periods)]), "Europe/Rome", lambda row: f"line {row + 1}")
    columns = {name: cells_of(record.get(name, "") for record in records) for name in names}
    numbered = replace(grid_of([]), lines=np.arange(1, len(records) + 1))
    return plain_table(numbered, np.arange(len(records)), {"time": starts, **columns, "unit": "EUR/MWh"}, "comma")

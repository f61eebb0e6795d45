"""The publishers whose files are no plain table. Each adapter rewrites its own, and returns None for any other."""

from collections.abc import Callable

from headrace.series.reading.formats.grid import Grid
from headrace.series.reading.publishers import gauges, omie, regelleistung

ADAPTERS: list[Callable[[Grid], Grid | None]] = [
    gauges.ehyd,
    gauges.usgs_rdb,
    gauges.wiski_zrxp,
    gauges.hubeau,
    omie.marginal_prices,
    omie.daily_report,
    regelleistung.capacity_results,
]


def adapted(grid: Grid) -> Grid:
    """The grid as a plain table, if it is a known publisher's."""
    return next(filter(None, (adapter(grid) for adapter in ADAPTERS)), grid) if grid.columns else grid

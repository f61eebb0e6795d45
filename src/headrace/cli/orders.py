"""Commands for the exchange: `orders`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from headrace.cli.options import (
    STAGES,
    BidsFolder,
    OptionalSeriesFolder,
    Out,
    Params,
    reading_settings,
    reads_files,
    warn,
)

app = typer.Typer()


@app.command(rich_help_panel=STAGES)
@reads_files
def orders(
    params: Params,
    bids: BidsFolder,
    out: Out,
    method: Annotated[
        str | None, typer.Option("--method", metavar="NAME", help="Whose bids to use, if not `bidding.submit`'s.")
    ] = None,
    series: OptionalSeriesFolder = None,
    scenarios: Annotated[
        Path | None,
        typer.Option("--scenarios", metavar="FILE", help="Test scenarios, for the guard's prices and inflows."),
    ] = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Turn bids into orders that the exchange accepts, and check that the plant can deliver them."""
    from headrace.tasks.orders import run_orders

    how = reading_settings(reading)
    summary = run_orders(params, bids, out, method=method, series=series, scenarios=scenarios, reading=how)
    warn([*summary["warnings"], *summary["guard"]["findings"]])

"""Commands for the exchange: `orders`."""

from pathlib import Path
from typing import Annotated

import typer

from headrace.cli.options import STAGES, BidsFolder, OptionalSeriesFolder, Out, Params, warn

app = typer.Typer()


@app.command(rich_help_panel=STAGES)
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
) -> None:
    """Turn bids into orders that the exchange accepts, and check that the plant can deliver them."""
    from headrace.tasks.orders import run_orders

    summary = run_orders(params, bids, out, method=method, series=series, scenarios=scenarios)
    warn([*summary["warnings"], *summary["guard"]["findings"]])

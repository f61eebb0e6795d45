"""Commands for the exchange: `orders`."""

from typing import Annotated

import typer

from headrace.cli.options import STAGES, BidsFolder, Out, Params, warn

app = typer.Typer()


@app.command(rich_help_panel=STAGES)
def orders(
    params: Params,
    bids: BidsFolder,
    out: Out,
    method: Annotated[
        str | None, typer.Option("--method", metavar="NAME", help="Whose bids to use, if not `bidding.submit`'s.")
    ] = None,
) -> None:
    """Turn bids into orders that the exchange accepts."""
    from headrace.tasks.orders import run_orders

    warn(run_orders(params, bids, out, method=method)["warnings"])

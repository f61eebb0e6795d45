"""The command for offer stacks."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from headrace.cli.options import STAGES, Out, Params, warn

app = typer.Typer()


@app.command(rich_help_panel=STAGES)
def offers(
    params: Params,
    out: Out,
    lattice: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Price segments, with a stage for each period.")
    ] = None,
    scenarios: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Without --lattice, scenarios to fit the segments to.")
    ] = None,
    series: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder that `ingest` wrote, for levels and price history.")
    ] = None,
    cuts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Water values for the end, in place of water_values.end.")
    ] = None,
    method: Annotated[
        Literal["exact", "midas", "sddp"] | None, typer.Option(help="The solver, in place of offers.method.")
    ] = None,
    cleared: Annotated[int, typer.Option(min=0, metavar="N", help="How many periods have already cleared.")] = 0,
    last_price: Annotated[
        float | None, typer.Option(metavar="EUR_MWH", help="The price of the period before the one to offer.")
    ] = None,
    workers: Annotated[int, typer.Option(min=1, metavar="N", help="Accepted as by other stages. One is used.")] = 1,
) -> None:
    """Make the next period's offer stack for units with discrete operating points."""
    from headrace.tasks.analyses.offers import run_offers

    summary = run_offers(
        params,
        out,
        lattice=lattice,
        scenarios=scenarios,
        series=series,
        cuts=cuts,
        method=method,
        cleared=cleared,
        last_price_eur_mwh=last_price,
    )
    warn(summary["warnings"])

"""Commands for reserve bids and for the long-term valuation."""

from pathlib import Path
from typing import Annotated

import typer

from headrace.cli.options import (
    ANALYSIS,
    CORES,
    CutsFile,
    LatticeFile,
    OptionalSeriesFolder,
    Out,
    Params,
    ScenarioFile,
    Workers,
    warn,
)

app = typer.Typer()


@app.command("reserve-bids", rich_help_panel=ANALYSIS)
def reserve_bids(
    params: Params,
    scenarios: ScenarioFile,
    cuts: CutsFile,
    out: Out,
    series: OptionalSeriesFolder = None,
    workers: Workers = CORES,
) -> None:
    """Price secondary reserve by what it costs in the energy market."""
    from headrace.tasks.analyses.reserves import run_reserve_bids

    warn(run_reserve_bids(params, scenarios, cuts, out, series=series, workers=workers)["warnings"])


@app.command("reserve-auction", rich_help_panel=ANALYSIS)
def reserve_auction(
    params: Params,
    out: Out,
    bids: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Pairs from `reserve-bids`, which join as the bidder `own`.")
    ] = None,
    tender: Annotated[int, typer.Option(min=1, metavar="N", help="Which of that file's tenders to take.")] = 1,
) -> None:
    """Simulate a pay-as-bid reserve auction whose bidders learn their mark-ups."""
    from headrace.tasks.analyses.reserves import run_reserve_auction

    warn(run_reserve_auction(params, out, bids=bids, tender=tender)["warnings"])


@app.command(rich_help_panel=ANALYSIS)
def valuation(
    params: Params, lattice: LatticeFile, out: Out, series: OptionalSeriesFolder = None, workers: Workers = CORES
) -> None:
    """Value the plant over its lifetime in the day-ahead and intraday markets."""
    from headrace.tasks.analyses.valuation import run_valuation

    warn(run_valuation(params, lattice, out, series=series, workers=workers)["warnings"])

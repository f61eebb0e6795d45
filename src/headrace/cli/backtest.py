"""The command for backtests."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from headrace.cli.options import ANALYSIS, CORES, Dask, Direct, Workers, Workspace, quiet_prefect, warn

app = typer.Typer()


@app.command(rich_help_panel=ANALYSIS)
def backtest(
    first: Annotated[datetime, typer.Option("--from", formats=["%Y-%m-%d"], metavar="DAY", help="The first day.")],
    last: Annotated[datetime, typer.Option("--to", formats=["%Y-%m-%d"], metavar="DAY", help="The last day.")],
    folder: Workspace = Path(),
    direct: Direct = False,
    dask: Dask = None,
    workers: Workers = CORES,
) -> None:
    """Bid, clear and operate day by day on realised prices and inflows. Run it again to resume."""
    quiet_prefect()
    from headrace.flows.backtest import run_backtest

    run = run_backtest(folder, first.date(), last.date(), workers=workers, dask=dask, direct=direct)
    warn(run.summary["warnings"])
    for name, result in run.summary["strategies"].items():
        typer.echo(f"{name:<20}{result['total_eur']:>16,.0f} EUR")
    typer.echo(f"Recorded {run.tag}.\nReport: {run.folder / 'report.html'}")

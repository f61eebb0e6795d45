"""The command for case studies."""

from pathlib import Path
from typing import Annotated

import typer

from headrace.cli.options import ANALYSIS, CORES, Dask, Direct, Workers, Workspace, quiet_prefect, warn
from headrace.studies.catalog import study_names

app = typer.Typer()


@app.command(rich_help_panel=ANALYSIS)
def study(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"One of: {', '.join(study_names())}.")],
    folder: Workspace = Path(),
    direct: Direct = False,
    dask: Dask = None,
    workers: Workers = CORES,
) -> None:
    """Compare variants of a method on a workspace's case, and version the table and the figure."""
    quiet_prefect()
    from headrace.flows.studies import run_study

    run = run_study(name, folder, workers=workers, dask=dask, direct=direct)
    warn(run.warnings)
    typer.echo(f"Recorded {run.tag}.")
    typer.echo(f"Table: {run.folder / 'table.csv'}\nFigure: {run.folder / 'study.html'}\nTimings: {run.timings}")

"""The command for the day's report."""

from pathlib import Path
from typing import Annotated

import typer

from headrace.cli.options import STAGES, Out, Params

app = typer.Typer()


@app.command(rich_help_panel=STAGES)
def report(
    params: Params,
    data: Annotated[Path, typer.Option("--data", metavar="DIR", help="The folder that holds the stages' folders.")],
    out: Out,
) -> None:
    """Write one offline page with the decision and the evidence for it."""
    from headrace.tasks.report import run_report

    run_report(params, data, out)

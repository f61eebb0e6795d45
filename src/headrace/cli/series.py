"""Commands for users' files: `ingest`."""

import typer

from headrace.cli.options import STAGES, Out, Params

app = typer.Typer()


@app.command(rich_help_panel=STAGES)
def ingest(params: Params, out: Out) -> None:
    """Read the case's series, cut them to what is known, and fill short gaps."""
    from headrace.tasks.ingest import run_ingest

    for warning in run_ingest(params, out)["warnings"]:
        typer.echo(f"Warning: {warning}", err=True)

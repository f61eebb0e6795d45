"""Commands: series."""

import typer

app = typer.Typer()

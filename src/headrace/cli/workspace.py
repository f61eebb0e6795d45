"""Commands: workspace."""

import typer

app = typer.Typer()

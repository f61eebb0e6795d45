"""Commands: water values."""

import typer

app = typer.Typer()

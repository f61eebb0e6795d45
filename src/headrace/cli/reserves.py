"""Commands: reserves."""

import typer

app = typer.Typer()

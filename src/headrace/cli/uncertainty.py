"""Commands: uncertainty."""

import typer

app = typer.Typer()

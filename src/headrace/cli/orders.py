"""Commands: orders."""

import typer

app = typer.Typer()

"""Commands: studies."""

import typer

app = typer.Typer()
